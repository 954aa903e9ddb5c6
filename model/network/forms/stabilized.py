"""The stabilized form, which extends the adaptive one to a SPAD array at any light.

It works on the arcsine scale of ``physics/stabilization.py``. Only that scale's constants depend
on the number of planes, so one network takes any number.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ...physics.counts import JotGroups
from ...physics.sensor import Sensor
from ...support.arrays import Array
from ...support.errors import JotnetError
from ..objective import Objective
from ..operations import Operations, Signal, Term
from ..shape import Shape, Weights, WeightShapes
from .adaptive import INSIDE, NO_DICTIONARY, ONLY_ADAM, Adaptive, AdaptiveObjective, AdaptivePass
from .base import Unsuited

# A crop's error counts for little below this floor, which falls as its photons rise.
_ERROR_FLOOR = 3e-3
_FLOOR_EXPONENT = -0.55


def detailed_rate(
    ops: Operations, detail: Array, u: Signal, g: Signal, precision: Signal, constants: Signal
) -> Signal:
    """Give the rates of ``u``, after a step along ``g`` restores the detail that atoms lack."""
    step = ops.adaptive_shrink("output.step", detail, precision, [g, u])
    v = ops.add("output.v", (1, u), (-1, step))
    return ops.rate("output.x", v, constants)


class StabilizedPass(AdaptivePass):
    coarse_spacings: ClassVar[tuple[int, ...]] = (1, 2, 3)
    """The coarse scale comes from smoothings at these spacings, in patches."""

    def start(self) -> Signal:
        ops = self.ops
        self.constants = ops.constants("start.constants", self.planes)
        u = ops.stabilize("start.u", self.counts, self.planes, self.constants)
        self.measure(u)
        b = self.analyse()
        # In the dark, the coarse scale matters most.
        self.coarse_mean = ops.matvec("wide.mean", np.eye(1, self.shape.atoms), b)
        for spacing in self.coarse_spacings:
            self.coarse_mean = ops.smooth(f"wide.mean{spacing}", self.coarse_mean, spacing)
        return self.shrink_start(b)

    def measure(self, u: Signal) -> None:
        """Set what the layers take as ``measured``, and its ``precision``."""
        self.measured = u
        self.precision = self.constants

    def pixel_precision(self) -> Signal:
        """Give the precision of each measured pixel."""
        return self.constants

    def update(self, index: int, z: Signal, step: Signal) -> list[Term]:
        if index + 1 < self.shape.layers:
            return super().update(index, z, step)
        # The last atom becomes the coarse mean, and atom 0 what the patch's mean adds to it.
        identity = np.eye(self.shape.atoms, dtype=int)
        first = identity[0]
        last = identity[-1]
        return [(1 - last, z), (last - 1, step), (last - first, self.coarse_mean)]

    def picture(self, z: Signal) -> Signal:
        ops = self.ops
        Dz = ops.matvec("output.D", self.weights["D"], z)
        u = ops.overlap_add("output.u", Dz)
        g = ops.residual("output.g", u, self.measured)
        precision = self.pixel_precision()
        return detailed_rate(ops, self.weights["detail"], u, g, precision, self.constants)


class StabilizedObjective(AdaptiveObjective):
    def last_mean_atom(self) -> int:
        return self.shape.atoms - 1

    def log_loss(self, estimate: Array, truth: Array, *light: Array) -> Array:
        """Each crop counts by its relative error, but a nearly perfect one counts for little."""
        xp = estimate.__array_namespace__()
        planes = light[0].ravel()
        whites = light[1].ravel()
        squares = (estimate - truth)[INSIDE] ** 2
        errors = xp.mean(squares, axis=tuple(range(1, squares.ndim))) / whites**2
        floors = _ERROR_FLOOR * (planes * whites) ** _FLOOR_EXPONENT
        return xp.mean(xp.log(errors + floors))


class Stabilized(Adaptive):
    name = "stabilized"
    summary = "spad's and that sensor's default"
    format_version = 2
    forward_pass: ClassVar[type[StabilizedPass]] = StabilizedPass
    fewest_layers = 1
    widths: ClassVar[Mapping[str, int]] = {"signal": 18, "weight": 15, "output": 27}
    own_curve = "arcsine"

    any_planes = True
    has_rho = False

    objective: ClassVar[type[Objective]] = StabilizedObjective
    usual_sensor = "spad"
    training_defaults: ClassVar[Mapping[str, float | str]] = {
        "patch": 8,
        "stride": 4,
        "atoms": 36,
        "layers": 2,
        "batch": 8,
        "learning_rate": 0.002,
    }
    unsuited = (
        Unsuited("dimmest", None, "it trains for every light"),
        Unsuited("loss", "log", "it has a loss of its own"),
        Unsuited("rho", "square", "its rho is the arcsine"),
        ONLY_ADAM,
        NO_DICTIONARY,
    )
    takes_synthetic = False

    marker = "detail"

    def added_shapes(self, shape: Shape) -> WeightShapes:
        return {"detail": (3, 1)}

    def halo(self, shape: Shape) -> int:
        coarse_patches = sum(self.forward_pass.coarse_spacings) + 1
        coarse_reach = 2 * shape.grid.margin + coarse_patches * shape.stride
        return max(coarse_reach, super().halo(shape))

    def initial_weights(self, shape: Shape, cosines: np.ndarray) -> Weights:
        weights = super().initial_weights(shape, cosines)
        # The last atom carries the coarse mean, so it is a second copy of the mean's atom.
        D = weights["D"]
        weights["D"] = np.hstack([D[:, :-1], D[:, :1]])
        weights["detail"] = np.array([[1.5], [0.4], [-7]])
        return weights

    def check_sensor(self, sensor: Sensor) -> None:
        if not sensor.is_spad:
            raise JotnetError(
                "the stabilized form is for SPAD arrays: one jot a pixel, a threshold of 1 and "
                "no blur. Use `sensor='spad'`, or the coupled form"
            )

    def check_trainable(self, sensor: Sensor) -> None:
        self.check_sensor(sensor)

    def groups(self, sensor: Sensor) -> JotGroups:
        return self.jots(sensor)
