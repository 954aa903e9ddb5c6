"""The recurrent form, which runs the stabilized one on a running mean of a video's frames.

A gate decides how many earlier frames each patch keeps in that mean. Its patches are two strides
wide, so that ``history.window`` can interpolate between them.
"""

from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from ...support.arrays import Array
from ...support.errors import JotnetError
from .. import history
from ..objective import Objective
from ..operations import Signal
from ..shape import Shape, Weights, WeightShapes
from .adaptive import TYPICAL_MAGNITUDE, Adaptive
from .base import ForwardPass
from .stabilized import Stabilized, StabilizedObjective, StabilizedPass

_MOTION_SPACINGS = (1, 2, 4)  # in patches, of the smoothings by which the gate sees motion nearby
_GATE_RATES = {"gate_W": 1, "gate_A": 1 / 3, "gate_M": 3, "gate_N": 3, "mix": 3}


def _gate_atoms(shape: Shape) -> int:
    """Count the atoms in which the gate looks for change."""
    return shape.atoms // 2


class RunningMean(ForwardPass):
    """This is the part of a pass that adds a new frame to the history's mean."""

    constants: Signal

    def average(self, u: Signal, mean: Signal, frames: Signal) -> Signal:
        """Give the next mean, which also becomes the state, and set each patch's ``precision``."""
        ops = self.ops
        change = ops.add("gate.change", (1, u), (-1, mean), role="change")
        frames = self.frames_of_patches(frames)
        change = ops.patches("gate.patches", change)
        kept, real_change = self._gate(change, frames)

        frames = ops.lookup("mean.count", history.one_more, kept, "frames")
        self.patch_frames = frames
        self.precision = self.scaled_precision("mean", history.precision_of_mean, frames)
        step = self._mean_step(change, real_change, frames)
        mean = ops.add("mean.fine", (1, mean), (1, step), role="mean")
        self.pixel_frames = self.frames_of_pixels("mean")
        ops.pack("mean.state", mean, self.pixel_frames)
        return ops.add("mean.u", (1, mean), role="change")

    def frames_of_patches(self, frames: Signal) -> Signal:
        """Give each patch its number of the history's ``frames``."""
        patches = self.ops.patches("gate.history", frames)
        return self.ops.matvec("gate.frames", history.centre(self.shape.grid), patches, "frames")

    def frames_of_pixels(self, part: str) -> Signal:
        """Interpolate the number of frames in the next mean, from each patch to each pixel."""
        window = history.window(self.shape.grid)
        spread = self.ops.matvec(f"{part}.spread", window, self.patch_frames, "spread")
        return self.ops.overlap_add(f"{part}.frames", spread, "frames")

    def pixel_precision(self) -> Signal:
        return self.scaled_precision("output", history.precision_of_mean, self.pixel_frames)

    def _gate(self, change: Signal, frames: Signal) -> tuple[Signal, Signal]:
        """Give the frames that are kept, and the code of the change that stands above its noise."""
        ops = self.ops
        weights = self.weights
        b = ops.matvec("gate.W", weights["gate_W"], change)
        precision = self.scaled_precision("gate", history.precision_of_change, frames)
        magnitudes = ops.magnitude("gate.size", b, precision)
        near = ops.smooth("gate.near", magnitudes, causal=True)
        context = ops.matvec("gate.M", weights["gate_M"], near)
        z = ops.adaptive_shrink("gate.z", weights["gate_gain"], precision, [b], context)

        context = ops.matvec("gate.N", weights["gate_N"], near)
        signs_of_motion = ops.adaptive_shrink(
            "gate.signs", weights["gate_signs"], None, [magnitudes], context
        )
        own = ops.matvec("gate.own", weights["mix"][:1], signs_of_motion)
        around = ops.matvec("gate.around", weights["mix"][1:], signs_of_motion)
        for spacing in _MOTION_SPACINGS:
            around = ops.smooth(f"gate.around{spacing}", around, spacing, causal=True)
        score = ops.add("gate.score", (1, own), (1, around))
        kept = ops.adaptive_shrink("gate.kept", weights["keep"], None, [frames], score)
        return kept, z

    def _mean_step(self, change: Signal, z: Signal, frames: Signal) -> Signal:
        """The mean moves by the new frame's share of the change, and by the rest of its code."""
        ops = self.ops
        share = ops.lookup("mean.share", history.share, frames, "factor")
        shares = ops.matvec("mean.window", history.window(self.shape.grid), share, "share")
        averaged = ops.multiply("mean.new", change, shares, "step")
        rest = ops.lookup("mean.rest", history.rest, frames, "factor")
        z = ops.multiply("mean.z", z, rest)
        followed = ops.matvec("mean.A", self.weights["gate_A"], z)
        both = ops.add("mean.both", (1, averaged), (1, followed), role="step")
        return ops.overlap_add("mean.step", both, "step")

    def scaled_precision(
        self, part: str, factor: Callable[[Array], Array], frames: Signal
    ) -> Signal:
        """Multiply one frame's precision by a ``factor`` of the number of frames."""
        factors = self.ops.lookup(f"{part}.factor", factor, frames, "factor")
        return self.ops.precision(f"{part}.precision", factors, self.constants)


class RecurrentPass(RunningMean, StabilizedPass):
    coarse_spacings = (1, 2)

    def measure(self, u: Signal) -> None:
        mean, frames = self.ops.unpack("history", self.history)
        self.measured = self.average(u, mean, frames)


class GateObjective(Objective):
    """This adds the gate to an objective. Its scores are learned about a typical magnitude too."""

    def parameters(self, weights: Weights) -> Weights:
        return super().parameters(weights) | _moved_biases(weights, TYPICAL_MAGNITUDE)

    def weights(self, parameters: Weights) -> Weights:
        return super().weights(parameters) | _moved_biases(parameters, -TYPICAL_MAGNITUDE)

    def rate(self, name: str) -> float:
        return _GATE_RATES.get(name, super().rate(name))


class RecurrentObjective(GateObjective, StabilizedObjective):
    """This is the stabilized form's objective, with a gate."""


def _moved_biases(weights: Weights, magnitude: float) -> Weights:
    """Add to the bias of each of the gate's scores what this magnitude adds to that score."""
    only_bias = np.array([[0], [magnitude]])
    moved = {}
    for gain, M in (("gate_gain", "gate_M"), ("gate_signs", "gate_N")):
        slope = weights[gain][0] + weights[M].sum(-1)
        moved[gain] = weights[gain] + only_bias * slope
    return moved


def gate_shapes(shape: Shape, atoms: int) -> WeightShapes:
    """List the arrays of a gate that has so many atoms."""
    pixels = shape.patch**2
    return {
        "gate_W": (atoms, pixels),
        "gate_gain": (2, atoms),
        "gate_M": (atoms, atoms),
        "gate_A": (pixels, atoms),
        "gate_signs": (2, atoms),
        "gate_N": (atoms, atoms),
        "mix": (2, atoms),
        "keep": (2, 1),
    }


def initial_gate(shape: Shape, cosines: np.ndarray, atoms: int) -> Weights:
    """A gate starts as the adaptive form's lowest atoms, and forgets where it sees change."""
    weights = Adaptive().initial_weights(shape, cosines)
    gain = weights["gain0"][:, :atoms].copy()
    M = weights["M0"][:atoms, :atoms]
    return {
        "gate_W": weights["W0"][:atoms],
        "gate_A": weights["D"][:, :atoms],
        "gate_gain": gain - [[0], [1]],
        "gate_M": M,
        "gate_signs": gain,
        "gate_N": M,
        "mix": np.full((2, atoms), -8 / atoms),
        "keep": np.array([[-0.7], [6]]),
    }


class Recurrent(Stabilized):
    name = "recurrent"
    summary = "spad-video's and the default with clips"
    format_version = 3
    forward_pass = RecurrentPass

    recurrent = True

    objective = RecurrentObjective
    training_defaults: ClassVar[Mapping[str, float | str]] = {
        "patch": 8,
        "stride": 4,
        "atoms": 32,
        "batch": 6,
        "learning_rate": 0.002,
    }

    marker = "gate_W"
    syntheses = (*Stabilized.syntheses, "gate_A")
    analyses = (*Stabilized.analyses, "gate_W")

    def added_shapes(self, shape: Shape) -> WeightShapes:
        return super().added_shapes(shape) | gate_shapes(shape, _gate_atoms(shape))

    def initial_weights(self, shape: Shape, cosines: np.ndarray) -> Weights:
        gate = initial_gate(shape, cosines, _gate_atoms(shape))
        return super().initial_weights(shape, cosines) | gate

    def check_shape(self, shape: Shape) -> None:
        super().check_shape(shape)
        if shape.patch < 4 or shape.patch != 2 * shape.stride:
            raise JotnetError("the recurrent form needs a patch of two strides, and 4 or more")
