"""A float MLNet: its shape, its weights and the clamp that it was trained with."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..physics.counts import JotGroups, Totals
from ..physics.sensor import Sensor
from ..support.arguments import check_fields
from ..support.arrays import Array
from ..support.errors import JotnetError, require_choice, require_number, require_whole
from .gradient import Clamp, GradientTerms, design_clamp
from .patches import Grid
from .rho import CURVES, Rho

Weights = dict[str, Array]
FORMS = ("coupled", "independent", "stabilized", "adaptive", "recurrent")


@dataclass(frozen=True)
class Architecture:
    """The size and wiring of a network.

    ``coupled``: patches are overlap-added between layers, each layer has its own weights,
    ``Q = A``, ``H`` is a box, and ``z`` starts from the counts. ``independent`` is the paper's
    form: each patch stands alone, layers share their weights, ``H`` is Gaussian, and ``z₀ = 0``.
    ``rho`` is ``paper``, or for the coupled form also ``square``. ``stabilized`` is coupled too,
    for SPAD arrays: it takes any number of planes and any light, and its ``rho`` is ``arcsine``.
    ``adaptive`` has that form's shrinkage, for any one sensor. It reads only each pixel's total of
    ones, its ``rho`` is ``square``, and it may have no layers. ``recurrent`` is ``stabilized`` with
    a history for each pixel, for video. Its patches are two strides wide.
    """

    patch: int = 4
    stride: int = 2
    atoms: int = 8
    layers: int = 1
    form: str = "coupled"
    rho: str = "paper"

    def __post_init__(self) -> None:
        check_fields(self)
        Grid(self.patch, self.stride)
        require_whole("atoms", self.atoms, 1, 1024)
        require_whole("layers", self.layers, int(self.form != "adaptive"), 64)
        require_choice("the form", self.form, FORMS)
        if self.adapts:
            own = "arcsine" if self.stabilized else "square"
            require_choice(f"rho, in the {self.form} form,", self.rho, (own, "paper"))
            require_whole("atoms", self.atoms, 2, 1024)
            object.__setattr__(self, "rho", own)
            if self.recurrent and not 4 <= self.patch == 2 * self.stride:
                raise JotnetError("the recurrent form needs a patch of two strides, and 4 or more")
            return
        require_choice("rho", self.rho, CURVES)
        if self.rho != "paper" and not self.coupled:
            raise JotnetError(f"rho {self.rho!r} needs the coupled form; this one takes 'paper'")

    @property
    def coupled(self) -> bool:
        return self.form != "independent"

    @property
    def stabilized(self) -> bool:
        return self.form in ("stabilized", "recurrent")

    @property
    def recurrent(self) -> bool:
        return self.form == "recurrent"

    @property
    def wide_spacings(self) -> tuple[int, ...]:
        """In patches, of the smoothings that give a stabilized network its wide view."""
        return (1, 2) if self.recurrent else (1, 2, 3)

    @property
    def gate_atoms(self) -> int:
        """In which a recurrent network looks for change."""
        return self.atoms // 2

    @property
    def adapts(self) -> bool:
        """Whether its shrinkage looks at the neighbouring patches."""
        return self.stabilized or self.form == "adaptive"

    @property
    def grid(self) -> Grid:
        return Grid(self.patch, self.stride)

    @property
    def halo(self) -> int:
        """How far a cut along the grid of patches changes the picture, in pixels."""
        if self.adapts:
            wide = 2 * self.grid.margin + (sum(self.wide_spacings) + 1) * self.stride
            return max(wide * self.stabilized, self.patch * (self.layers + 1))
        return self.grid.margin * (self.layers + 1 if self.coupled else 1)

    @property
    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        """The arrays that such a network has, by the paper's letters."""
        pixels, atoms, layers = self.patch**2, self.atoms, self.layers
        synthesis, analysis = (pixels, atoms), (atoms, pixels)
        if not self.coupled:
            return {
                "A": synthesis,
                "Q": synthesis,
                "W": analysis,
                "theta": (atoms,),
                "D": synthesis,
            }
        shapes: dict[str, tuple[int, ...]] = {
            "W0": analysis,
            "theta0": (atoms,),
            "A": (layers, *synthesis),
        }
        shapes |= {"W": (layers, *analysis), "theta": (layers, atoms), "D": synthesis}
        if not self.adapts:
            return shapes
        shapes |= {"gain0": (2, atoms), "M0": (atoms, atoms)}
        shapes |= {"detail": (3, 1)} if self.stabilized else {}
        if self.recurrent:
            few = self.gate_atoms
            shapes |= {"gate_W": (few, pixels), "gate_gain": (2, few), "gate_M": (few, few)}
            shapes |= {"gate_A": (pixels, few), "gate_signs": (2, few), "gate_N": (few, few)}
            shapes |= {"mix": (2, few), "keep": (2, 1)}
        shapes |= {"gain": (layers, 3, atoms), "M": (layers, atoms, atoms)}
        return {name: shape for name, shape in shapes.items() if "theta" not in name and shape[0]}

    def layer_weights(self, weights: Weights, layer: int) -> tuple[Array, ...]:
        """``A``, ``Q`` and ``W`` of one layer."""
        if not self.coupled:
            return weights["A"], weights["Q"], weights["W"]
        return weights["A"][layer], weights["A"][layer], weights["W"][layer]


@dataclass(frozen=True, eq=False)
class Network:
    """Everything that the float reference needs. A stabilized one has no ``rho`` or ``clamp``."""

    sensor: Sensor
    architecture: Architecture
    rho: Rho
    clamp: Clamp
    weights: Weights

    def __post_init__(self) -> None:
        for name, shape in self.architecture.weight_shapes.items():
            if name not in self.weights:
                raise JotnetError(f"the array {name} is missing")
            _check_array(name, self.weights[name], shape)
            if name.startswith("theta") and self.weights[name].min() < 0:
                raise JotnetError(f"the array {name} holds a negative threshold")
        if self.architecture.stabilized:
            if not self.sensor.is_spad:
                raise JotnetError(
                    "the stabilized form is for SPAD arrays: one jot a pixel, a threshold of 1 and "
                    "no blur. Use `sensor='spad'`, or the coupled form"
                )
            return
        require_number("the scale of rho", self.rho.scale, 1e-6, 1e7)
        require_number("the gradient's limit", self.clamp.limit, 1e-6, 1e300)
        if "start" in self.weights:
            _check_array("start", self.weights["start"], (self.groups.readings.sum() + 1,))
        for name in ("darkest", "brightest", "gain"):
            _check_array(name, getattr(self.clamp, name), self.jots.thresholds.shape)
            if getattr(self.clamp, name).min() <= 0:
                raise JotnetError(f"the array {name} holds a number that is not positive")

    @classmethod
    def stabilized(cls, sensor: Sensor, architecture: Architecture, weights: Weights) -> "Network":
        return cls(sensor, architecture, None, None, weights)  # type: ignore[arg-type]

    @classmethod
    def of(
        cls, sensor: Sensor, architecture: Architecture, weights: Weights, rho_scale: float | None
    ) -> "Network":
        """With the clamp that training uses, and by default its scale of ``ρ``.

        In the adaptive form that gives a mid-grey pixel's ``u`` a noise of 1.
        """
        if architecture.stabilized:
            return cls.stabilized(sensor, architecture, weights)
        jots, grey = JotGroups(sensor, architecture.coupled), np.array(sensor.peak / 2)
        if rho_scale is None and architecture.adapts:
            rho_scale = float(1 / (grey * jots.information(grey)))
        rho = CURVES[architecture.rho](rho_scale or usual_rho_scale(sensor))
        return cls(sensor, architecture, rho, design_clamp(jots, rho), weights)

    @cached_property
    def jots(self) -> JotGroups:
        """As the likelihood groups them."""
        return JotGroups(self.sensor, pooled=self.architecture.coupled)

    @cached_property
    def groups(self) -> JotGroups | Totals:
        """As the network reads them."""
        return Totals(self.sensor) if self.architecture.form == "adaptive" else self.jots

    @cached_property
    def terms(self) -> GradientTerms:
        return GradientTerms(self.jots, self.rho, self.clamp)

    @cached_property
    def start_table(self) -> np.ndarray:
        """The warm start: ``u₀`` for each total of ones in a pixel. It may have been learned."""
        if "start" in self.weights:
            return self.weights["start"]
        window = self.clamp.darkest.min(), self.clamp.brightest.max()
        return self.rho.inverse(self.jots.rate_of_total(*window))


def usual_rho_scale(sensor: Sensor, dimmest: float = 1) -> float:
    """Linear from a typical grey up. Over decades, ``u`` must be the logarithm all the way."""
    return sensor.peak if sensor.high_dynamic_range else sensor.peak * dimmest**0.5 / 2


def _check_array(name: str, array: np.ndarray, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise JotnetError(f"the array {name} has shape {array.shape}; expected {shape}")
    if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise JotnetError(f"the array {name} holds values that are not finite numbers")
