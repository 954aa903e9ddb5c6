"""The intensity transform ``ρ(u)``."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..physics.sensor import Sensor
from ..support.arrays import Array
from ..support.errors import require_number


@dataclass(frozen=True)
class Rho:
    """The paper's curve is ``c·eᵘ`` up to zero and ``c·(1+u)`` above, with ``c = scale``."""

    curve: ClassVar[str] = "paper"
    scale: float

    def __call__(self, u: Array) -> Array:
        return self.slope(u) + self.scale * u.__array_namespace__().maximum(u, 0)

    def slope(self, u: Array) -> Array:
        """Give the derivative ``ρ′(u)``."""
        xp = u.__array_namespace__()
        return self.scale * xp.exp(xp.minimum(u, 0))

    def inverse(self, rate: np.ndarray) -> np.ndarray:
        """Find the ``u`` that gives a positive ``rate``."""
        ratio = np.asarray(rate) / self.scale
        return np.where(ratio < 1, np.log(ratio), ratio - 1)


class SquareRho(Rho):
    """Under ``c·(1 + u/2)²`` the photon noise in ``u`` is even, so one ``θ`` suits any light."""

    curve = "square"

    def __call__(self, u: Array) -> Array:
        return self.slope(u) ** 2 / self.scale

    def slope(self, u: Array) -> Array:
        return self.scale * u.__array_namespace__().maximum(1 + u / 2, 0)

    def inverse(self, rate: np.ndarray) -> np.ndarray:
        return 2 * np.sqrt(np.asarray(rate) / self.scale) - 2


CURVES = {kind.curve: kind for kind in (Rho, SquareRho)}


def usual_rho_scale(sensor: Sensor, dimmest: float = 1) -> float:
    """Choose the scale that makes ``ρ`` linear from a typical grey up."""
    if sensor.high_dynamic_range:
        return sensor.peak  # over decades, u must be the logarithm all the way
    return sensor.peak * dimmest**0.5 / 2


def check_rho_scale(scale: float) -> None:
    require_number("the scale of rho", scale, 1e-6, 1e7)
