"""The adaptive form, which is coupled and has a shrinkage that looks at neighbouring patches.

It is for any one sensor, and reads only each pixel's total of ones. Its ``rho`` is ``square``: on
that scale the noise is even, and the likelihood is Gaussian. Atom 0 is a patch's mean. It may have
no layers.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ...physics.counts import JotGroups, Totals
from ...physics.sensor import Sensor
from ...support.arrays import Array
from ...support.errors import JotnetError, require_choice, require_whole
from ..cosines import synthesis_window
from ..objective import Objective
from ..operations import Signal, Term
from ..shape import Shape, Weights, WeightShapes
from ..shrinkage import FULL_SCORE
from .base import Form, ForwardPass, Unsuited, stacked
from .coupled import CoupledPass

INSIDE = np.s_[:, 4:-4, 4:-4]
"""The loss covers only this part of each crop, as a crop has far more edge than a picture has."""
TYPICAL_MAGNITUDE = 1.5
"""Scores are learned about this magnitude, so that a change of slope does not move the bias."""
ONLY_ADAM = Unsuited("trainer", "sgd", "only adam and soap train it")
NO_DICTIONARY = Unsuited("dictionary", None, "it starts from cosines")

_MIXING = 0.3  # M learns this much more slowly off its diagonal than on it
_MATRIX_RATES = {"W0": 1, "W": 1, "A": 1 / 3, "D": 1 / 3}
_SCORE_RATE = 10  # the weights of a score are much larger than a matrix's


class AdaptivePass(CoupledPass):
    measured: Signal
    """The counts are here on the scale of ``u``."""
    precision: Signal = None
    """This gives each patch's precision. Without it, the noise is 1."""

    def start(self) -> Signal:
        self.measured = self.ops.start("start.u", self.ops.observation.start_table, self.counts)
        return self.shrink_start(self.analyse())

    def analyse(self) -> Signal:
        """Give the code of each measured patch."""
        patches = self.ops.patches("start.patches", self.measured)
        return self.ops.matvec("start.W", self.weights["W0"], patches)

    def shrink_start(self, b: Signal) -> Signal:
        return self._shrink("start", self.weights["gain0"], self.weights["M0"], [b])

    def layer(self, name: str, index: int, z: Signal) -> Signal:
        step = self.gradient_step(name, index, z)
        b = self.ops.add(f"{name}.b", *self.update(index, z, step))
        return self._shrink(name, self.weights["gain"][index], self.weights["M"][index], [b, z])

    def gradient(self, name: str, u: Signal) -> Signal:
        return self.ops.residual(name, u, self.measured)

    def update(self, index: int, z: Signal, step: Signal) -> list[Term]:
        """List the terms whose sum a layer shrinks."""
        return [(1, z), (-1, step)]

    def _shrink(self, name: str, gain: Array, M: Array, scored: list[Signal]) -> Signal:
        """Keep a coefficient if it is large, if it was, or if those around it are."""
        ops = self.ops
        magnitudes = ops.magnitude(f"{name}.size", scored[0], self.precision)
        near = ops.smooth(f"{name}.near", magnitudes, causal=True)
        context = ops.matvec(f"{name}.M", M, near)
        return ops.adaptive_shrink(f"{name}.z", gain, self.precision, scored, context)


class AdaptiveObjective(Objective):
    """The weights are held to those that pass a flat picture unchanged, at any brightness.

    Only the mean's atoms have a mean, they overlap to a constant, and they are never shrunk.
    """

    clip_norm = 2.0
    second_moment = 0.99

    def last_mean_atom(self) -> int:
        """Say which atom holds the mean in the last layer."""
        return 0

    def parameters(self, weights: Weights) -> Weights:
        """Scores are learned about a typical magnitude, and ``M``'s diagonal on its own."""
        parameters = {name: np.array(value) for name, value in weights.items()}
        for suffix in self._unshrunk():
            gain = parameters[f"gain{suffix}"]
            M = weights[f"M{suffix}"]
            gain[..., -1, :] += TYPICAL_MAGNITUDE * (gain[..., 0, :] + M.sum(axis=-1))
            parameters[f"diagonal{suffix}"] = np.diagonal(M, axis1=-2, axis2=-1)
            parameters[f"M{suffix}"] = M * (1 - np.eye(M.shape[-1])) / _MIXING
        return parameters

    def weights(self, parameters: Weights) -> Weights:
        weights = dict(parameters)
        identity = np.eye(self.shape.atoms)
        first = identity[0]
        last = identity[self.last_mean_atom()]
        if self.shape.layers:
            weights["A"] = self._synthesis(weights["A"], first)
        for suffix, unshrunk in self._unshrunk().items():
            diagonal = weights.pop(f"diagonal{suffix}")
            M = _MIXING * weights[f"M{suffix}"] + diagonal[..., None] * identity
            gain = weights[f"gain{suffix}"]
            gain = gain.at[..., -1, :].add(-TYPICAL_MAGNITUDE * (gain[..., 0, :] + M.sum(-1)))
            gain = gain * (1 - unshrunk[..., None, :])
            weights[f"gain{suffix}"] = gain.at[..., -1, :].add(FULL_SCORE * unshrunk)
            weights[f"M{suffix}"] = M * (1 - unshrunk[..., None])
        without_mean = weights["W0"] - weights["W0"].mean(axis=-1, keepdims=True)
        weights["W0"] = without_mean + first[:, None] / self.shape.patch
        weights["D"] = self._synthesis(weights["D"], first + last)
        return weights

    def _unshrunk(self) -> dict[str, np.ndarray]:
        """Mark the atom that is kept whole, by the suffix of the start's or the layers' arrays."""
        identity = np.eye(self.shape.atoms)
        marks = {"0": identity[0]}
        if self.shape.layers:
            earlier_layers = [0] * (self.shape.layers - 1)
            marks[""] = identity[[*earlier_layers, self.last_mean_atom()]]
        return marks

    def _synthesis(self, A: Array, means: np.ndarray) -> Array:
        """Make the atoms marked in ``means`` overlap to a constant, and the others average 0."""
        grid = self.shape.grid
        span = grid.patch // grid.stride
        cells = A.reshape(-1, span, grid.stride, span, grid.stride, A.shape[-1])
        even = cells - cells.mean(axis=(1, 3), keepdims=True) + 1 / grid.patch / grid.coverage
        without_mean = A - A.mean(axis=-2, keepdims=True)
        return A.__array_namespace__().where(means > 0, even.reshape(A.shape), without_mean)

    def rate(self, name: str) -> float:
        return _MATRIX_RATES.get(name, _SCORE_RATE)

    def log_loss(self, estimate: Array, truth: Array, *light: Array) -> Array:
        return super().log_loss(estimate[INSIDE], truth[INSIDE])


class Adaptive(Form):
    name = "adaptive"
    summary = "best's"
    format_version = 3
    forward_pass: ClassVar[type[ForwardPass]] = AdaptivePass
    fewest_layers = 0
    widths: ClassVar[Mapping[str, int]] = {
        "signal": 14,
        "weight": 12,
        "output": 12,
        "rho_address": 11,
    }
    own_curve: ClassVar[str] = "square"

    uses_gradient_terms = False

    objective: ClassVar[type[Objective]] = AdaptiveObjective
    training_defaults: ClassVar[Mapping[str, float | str]] = {"batch": 4, "learning_rate": 0.002}
    unsuited: ClassVar[tuple[Unsuited, ...]] = (
        Unsuited("rho", "paper", "its rho is square"),
        ONLY_ADAM,
        NO_DICTIONARY,
    )
    takes_synthetic = True
    crop = 64  # the shrinkage looks beyond a patch
    validation_pixels = 600_000  # the scenes vary widely

    marker = "gain0"
    syntheses: ClassVar[tuple[str, ...]] = ("A", "D")
    analyses: ClassVar[tuple[str, ...]] = ("W", "W0")

    def weight_shapes(self, shape: Shape) -> WeightShapes:
        shapes: WeightShapes = {"W0": shape.analysis}
        if shape.layers:
            shapes["A"] = (shape.layers, *shape.synthesis)
            shapes["W"] = (shape.layers, *shape.analysis)
        shapes["D"] = shape.synthesis
        shapes["gain0"] = (2, shape.atoms)
        shapes["M0"] = (shape.atoms, shape.atoms)
        shapes |= self.added_shapes(shape)
        if shape.layers:
            shapes["gain"] = (shape.layers, 3, shape.atoms)
            shapes["M"] = (shape.layers, shape.atoms, shape.atoms)
        return shapes

    def added_shapes(self, shape: Shape) -> WeightShapes:
        """List the arrays that a form which extends this one adds to it."""
        return {}

    def halo(self, shape: Shape) -> int:
        return shape.patch * (shape.layers + 1)

    def curve(self, rho: str) -> str:
        """The default setting, ``paper``, also stands for the form's own curve."""
        require_choice(f"rho, in the {self.name} form,", rho, (self.own_curve, "paper"))
        return self.own_curve

    def initial_weights(self, shape: Shape, cosines: np.ndarray) -> Weights:
        """Windowed cosines are each kept where they and their neighbours stand above the noise."""
        window = synthesis_window(shape.grid)
        W = np.linalg.pinv(cosines)
        A = cosines * np.kron(window, window)[:, None] / shape.grid.coverage
        M = 2 * np.eye(shape.atoms)
        # The rows weigh the new magnitude and the earlier one, and the last is the bias.
        gain = np.array([[1], [0.5], [-6.5]]).repeat(shape.atoms, axis=1)
        layers = stacked({"A": A, "W": W, "gain": gain, "M": M}, shape.layers)
        return layers | {"W0": W, "gain0": gain[[0, 2]], "M0": M, "D": A}

    def check_shape(self, shape: Shape) -> None:
        require_whole("atoms", shape.atoms, 2, 1024)

    def check_trainable(self, sensor: Sensor) -> None:
        if sensor.high_dynamic_range:
            raise JotnetError("the adaptive form does not span an HDR sensor; use the coupled form")

    def groups(self, sensor: Sensor) -> JotGroups | Totals:
        return Totals(sensor)

    def rho_scale(self, sensor: Sensor, dimmest: float = 1) -> float:
        """This scale gives a mid-grey pixel's ``u`` a noise of 1."""
        grey = np.array(sensor.peak / 2)
        return float(1 / (grey * self.jots(sensor).information(grey)))
