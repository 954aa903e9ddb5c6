"""The sparse prior: a dictionary, ``ρ``, and the weight ``μ`` of ``‖z‖₁``."""

import math
from dataclasses import dataclass

import numpy as np

from ..io.dictionaries import check_dictionary, load_dictionary
from ..network.rho import Rho
from ..physics.counts import JotGroups
from ..physics.sensor import Sensor

_FLAT = 1e-6  # an atom that varies less is constant but for rounding

# These were fitted on training pictures.
_MU_FACTOR = 3.2
_MU_EXPONENT = 0.3


@dataclass(frozen=True, eq=False)
class Prior:
    """Patches are ``ρ(Dz)``, at a cost of ``μ‖z‖₁``."""

    dictionary: np.ndarray
    rho: Rho
    mu: float

    @property
    def patch(self) -> int:
        return math.isqrt(len(self.dictionary))

    @property
    def penalties(self) -> np.ndarray:
        """Each atom costs ``μ``. A flat one is free, because a patch's brightness is not sparse."""
        return self.mu * ~_flat(self.dictionary)

    @property
    def gain(self) -> float:
        """The dictionary's gain is ``‖D‖²``."""
        return float(np.linalg.norm(self.dictionary, 2) ** 2)


def _flat(dictionary: np.ndarray) -> np.ndarray:
    return (np.ptp(dictionary, axis=0) < _FLAT) & dictionary.any(axis=0)


def make_prior(
    sensor: Sensor,
    dictionary: np.ndarray | None = None,
    mu: float | None = None,
    rho_scale: float | None = None,
) -> Prior:
    """Make a prior whose defaults suit the sensor. ``c`` defaults to the peak, as in the paper."""
    if dictionary is None:
        dictionary = load_dictionary("log" if sensor.high_dynamic_range else "linear")
    atoms = check_dictionary(dictionary)
    rho = Rho(rho_scale or sensor.peak)
    # A free atom's length does not move the optimum, and a long one gets there much sooner.
    flat = _flat(atoms)
    atoms[:, flat] *= np.linalg.norm(atoms, 2) / np.linalg.norm(atoms[:, flat], axis=0)
    return Prior(atoms, rho, _suited_mu(sensor, rho) if mu is None else mu)


def _suited_mu(sensor: Sensor, rho: Rho) -> float:
    """Choose ``μ`` by a power law in a typical pixel's information."""
    typical = np.array(math.sqrt(sensor.peak) if sensor.high_dynamic_range else sensor.peak / 2)
    about_log_rate = JotGroups(sensor, pooled=True).information(typical) * typical**2
    slope = rho.slope(rho.inverse(typical))
    return float(_MU_FACTOR * about_log_rate**_MU_EXPONENT * slope / typical)
