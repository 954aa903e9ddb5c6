"""The coupled form, in which patches are overlap-added into one picture between layers.

Each layer has its own weights, and ``z`` starts from the counts. With ``Q = A`` and a box ``H``,
the gradient is one table. Its ``rho`` is ``paper`` or ``square``.
"""

import numpy as np

from ...physics.counts import JotGroups
from ...support.errors import require_choice
from ..operations import Signal
from ..rho import CURVES, Rho
from ..shape import Shape, Weights, WeightShapes
from ..shrinkage import initial_thresholds
from .base import Form, ForwardPass, stacked

_INITIAL_STEP = 0.5  # of a full preconditioned gradient step


class CoupledPass(ForwardPass):
    def start(self) -> Signal:
        ops = self.ops
        # In training, a learned table is one of the weights that are differentiated.
        table = self.weights.get("start", ops.observation.start_table)
        u = ops.start("start.u", table, self.counts)
        patches = ops.patches("start.patches", u)
        b = ops.matvec("start.W", self.weights["W0"], patches)
        return ops.shrink("start.z", self.weights["theta0"], b)

    def layer(self, name: str, index: int, z: Signal) -> Signal:
        step = self.gradient_step(name, index, z)
        return self.ops.shrink(f"{name}.z", self.weights["theta"][index], z, step)

    def gradient_step(self, name: str, index: int, z: Signal) -> Signal:
        """Give ``W·∇ℓ`` at the picture that all the patches make together."""
        ops = self.ops
        Az = ops.matvec(f"{name}.A", self.weights["A"][index], z)
        u = ops.overlap_add(f"{name}.u", Az)
        g = self.gradient(f"{name}.g", u)
        patches = ops.patches(f"{name}.patches", g)
        return ops.matvec(f"{name}.W", self.weights["W"][index], patches)

    def gradient(self, name: str, u: Signal) -> Signal:
        """Give the likelihood's gradient at each pixel."""
        return self.ops.gradient(name, self.counts, u, "gradient")

    def picture(self, z: Signal) -> Signal:
        ops = self.ops
        Dz = ops.matvec("output.D", self.weights["D"], z)
        u = ops.overlap_add("output.u", Dz, "rho_address")
        return ops.lookup("output.x", ops.observation.rho, u, "output")


class Coupled(Form):
    name = "coupled"
    summary = "lowlight's"
    format_version = 1
    forward_pass = CoupledPass

    marker = "W0"
    optional_weights = ("start",)
    syntheses = ("A", "D")
    analyses = ("W", "W0")

    def weight_shapes(self, shape: Shape) -> WeightShapes:
        return {
            "W0": shape.analysis,
            "theta0": (shape.atoms,),
            "A": (shape.layers, *shape.synthesis),
            "W": (shape.layers, *shape.analysis),
            "theta": (shape.layers, shape.atoms),
            "D": shape.synthesis,
        }

    def halo(self, shape: Shape) -> int:
        return shape.grid.margin * (shape.layers + 1)

    def curve(self, rho: str) -> str:
        require_choice("rho", rho, CURVES)
        return rho

    def initial_weights(self, shape: Shape, cosines: np.ndarray) -> Weights:
        """Each layer starts as a preconditioned ISTA step."""
        analysis = np.linalg.pinv(cosines)
        synthesis = cosines / shape.grid.coverage
        theta = initial_thresholds(shape.atoms)
        layer = {"A": synthesis, "W": _INITIAL_STEP * analysis, "theta": _INITIAL_STEP * theta}
        return stacked(layer, shape.layers) | {"W0": analysis, "theta0": theta, "D": synthesis}

    def initial_start(self, jots: JotGroups, rho: Rho) -> np.ndarray | None:
        """A few ones say little about the rate, so the best start for each total is learned."""
        if not jots.few_readings:
            return None
        return rho.inverse(jots.rate_of_total(rho.scale / 4, 2 * rho.scale))
