"""The motion form, which runs the pyramid on a running mean that follows the scene's motion.

Before the recurrent form's gate sees the history, it is warped to fit the new frame. The vectors
come from Gauss-Newton steps on the stabilized likelihood, from coarse to fine. Where the unmoved
history fits better, as beside something that crosses a still background, that one is kept.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from ...support.errors import JotnetError
from .. import flow, history, shrinkage
from ..objective import Objective
from ..operations import Signal
from ..shape import Shape, Weights, WeightShapes
from .base import ForwardPass
from .pyramid import Block, Pyramid, PyramidObjective, PyramidPass
from .recurrent import GateObjective, RunningMean, gate_shapes, initial_gate

_MOST_GATE_ATOMS = 16
_AXIS_NAMES = ("y", "x")


class _FlowStep(NamedTuple):
    """A step looks at a ``scale``. Its ``damping`` is the precision of a prior of no motion."""

    scale: int
    damping: int
    causal: bool
    """Its window reaches further up than down, so that gateware waits for fewer rows."""


_FLOW_STEPS = (_FlowStep(2, 4, causal=True), _FlowStep(1, 4, True), _FlowStep(1, 12, False))

_SMOOTH_SCALE = 2  # the number of frames and the evidence change so slowly that this holds them
# The evidence for the warped history is smoothed at these spacings in turn, in patches.
_EVIDENCE_SPACINGS = (1, 2, 4)
_EVIDENCE_EXPONENT = 4  # which makes a telling amount about 1
_CHOICE_FEATURES = 8


class MotionPass(RunningMean, PyramidPass):
    def measure(self, u: Signal) -> Signal:
        ops = self.ops
        mean, frames = ops.unpack("history", self.history)
        vectors = self._find_motion(u, ops.add("flow.history", (1, mean), role="change"))
        coarse_fields = self._enlarge("warp", vectors, flow.BLOCK_SCALE, _SMOOTH_SCALE)
        fields = self._enlarge("warp", coarse_fields, _SMOOTH_SCALE, 0)
        # It is rounded a second time, so that in gateware only the mean waits for the fields.
        unmoved = ops.add("warp.history", (1, mean), role="change")
        moved = self._warp("warp.mean", unmoved, fields, 0, flow.LANCZOS)
        difference = ops.add("choice.difference", (1, moved), (-1, unmoved), role="change")

        share = self._choose(u, mean, difference)
        shares = ops.matvec("choice.window", history.window(self.shape.grid), share, "share")
        pixel_share = ops.overlap_add("choice.share", shares, "factor")
        step = ops.multiply("choice.step", difference, pixel_share, "change")
        mean = ops.add("choice.mean", (1, mean), (1, step), role="mean")
        measured = self.average(u, mean, self._moved_frames(frames, coarse_fields, share))
        self.frames_at = [self.pixel_frames]
        return measured

    def _moved_frames(self, frames: Signal, fields: list[Signal], share: Signal) -> Signal:
        """Give each patch the frames in the history that it takes, with this share of the warp."""
        ops = self.ops
        frames = self._coarse("history.frames", frames)
        moved = self._warp("warp.frames", frames, fields, _SMOOTH_SCALE, flow.LINEAR)
        moved = self._on_patches("choice.moved_frames", moved, -_SMOOTH_SCALE)
        unmoved = self._on_patches("choice.unmoved_frames", frames, -_SMOOTH_SCALE)
        more = ops.add("choice.more", (1, moved), (-1, unmoved), role="more_frames")
        more = ops.multiply("choice.more_share", more, share, "more_frames")
        return ops.add("choice.frames", (1, unmoved), (1, more), role="frames")

    def _coarse(self, name: str, pixels: Signal) -> Signal:
        for scale in range(1, _SMOOTH_SCALE + 1):
            pixels = self.ops.downsample(f"{name}{scale}", pixels)
        return pixels

    def _on_patches(self, name: str, coarse: Signal, exponent: int) -> Signal:
        step = (self.shape.stride, 2**_SMOOTH_SCALE)
        return self.ops.resample(name, coarse, 0, step, exponent)

    def frames_of_patches(self, frames: Signal) -> Signal:
        return frames

    def pixel_precision(self) -> Signal:
        """The frames are interpolated again, so that in gateware they wait as patches."""
        frames = self.frames_of_pixels("output")
        return self.scaled_precision("output", history.precision_of_mean, frames)

    def scale_precision(self, block: Block) -> Signal:
        if not block.scale:
            return self.precision
        ops = self.ops
        while len(self.frames_at) <= block.scale:
            name = f"mean.frames{len(self.frames_at)}"
            self.frames_at.append(ops.downsample(name, self.frames_at[-1]))
        step = (self.shape.stride, 1)
        pixels = self.frames_at[block.scale]
        frames = ops.resample(f"{block.name}.frames", pixels, block.scale, step, -block.scale)
        return self.scaled_precision(block.name, history.precision_of_mean, frames)

    def _find_motion(self, u: Signal, earlier: Signal) -> list[Signal]:
        """Give each block's vector, as a field along each axis."""
        ops = self.ops
        measured_at = self._coarse_pictures("flow.new", u)
        earlier_at = self._coarse_pictures("flow.old", earlier)
        vectors: list[Signal] = []
        for number, step in enumerate(_FLOW_STEPS, 1):
            name = f"flow{number}"
            picture = earlier_at[step.scale]
            if vectors:
                fields = self._enlarge(name, vectors, flow.BLOCK_SCALE, step.scale)
                picture = self._warp(f"{name}.warp", picture, fields, step.scale, flow.LANCZOS)
            sums = ops.moments(f"{name}.moments", picture, measured_at[step.scale], step.scale)
            sums = ops.smooth(f"{name}.window1", sums)
            sums = ops.smooth(f"{name}.window2", sums, 2, step.causal)
            steps = [
                ops.solve(f"{name}.step_{letter}", sums, axis, step.damping, step.scale)
                for axis, letter in enumerate(_AXIS_NAMES)
            ]
            vectors = self._added(name, vectors, steps) if vectors else steps
        return vectors

    def _coarse_pictures(self, name: str, picture: Signal) -> dict[int, Signal]:
        """Give a picture in units of its noise, by scale. A blur widens the first step's reach."""
        ops = self.ops
        half = ops.downsample(f"{name}1", picture)
        half = ops.normalize(f"{name}1_normalized", half, self.constants, "level")
        quarter = ops.downsample(f"{name}2", half)
        return {1: half, 2: ops.smooth(f"{name}2_blurred", quarter)}

    def _added(self, name: str, vectors: list[Signal], steps: list[Signal]) -> list[Signal]:
        return [
            self.ops.add(f"{name}.{letter}", (1, vector), (1, step), role="field")
            for letter, vector, step in zip(_AXIS_NAMES, vectors, steps, strict=True)
        ]

    def _enlarge(self, name: str, vectors: list[Signal], start: int, scale: int) -> list[Signal]:
        fields = []
        for letter, field in zip(_AXIS_NAMES, vectors, strict=True):
            for finer in range(start - 1, scale - 1, -1):
                field = self.ops.upsample(f"{name}.{letter}{finer}", field, finer)
            fields.append(field)
        return fields

    def _warp(
        self, name: str, x: Signal, fields: list[Signal], scale: int, how: flow.Interpolation
    ) -> Signal:
        """A field changes so slowly that one axis can follow the other."""
        for axis, letter in enumerate(_AXIS_NAMES):
            x = self.ops.warp(f"{name}_{letter}", x, fields[axis], axis, scale, how)
        return x

    def _choose(self, u: Signal, unmoved: Signal, difference: Signal) -> Signal:
        """Give the warped history's share in each patch, from the two histories' likelihoods."""
        ops = self.ops
        weights = self.weights
        residual = ops.add("choice.residual", (1, u), (-1, unmoved), role="change")
        residual = ops.normalize("choice.unmoved", residual, self.constants)
        apart = ops.normalize("choice.apart", difference, self.constants)
        moved_residual = ops.add("choice.moved", (1, residual), (-1, apart))
        both = ops.add("choice.both", (1, residual), (1, moved_residual))
        ratio = ops.multiply("choice.ratio", apart, both, "ratio")  # a difference of two squares

        ratio = self._coarse("choice.ratio", ratio)
        ratio = self._on_patches("choice.patches", ratio, _EVIDENCE_EXPONENT)
        terms = []
        for index, spacing in enumerate(_EVIDENCE_SPACINGS):
            causal = spacing == _EVIDENCE_SPACINGS[-1]
            ratio = ops.smooth(f"choice.around{spacing}", ratio, spacing, causal)
            evidence = ops.add(f"choice.evidence{spacing}", (1, ratio), role="evidence")
            terms.append(ops.matvec(f"choice.E{spacing}", weights["choice_E"][index], evidence))
        features = ops.rectify("choice.features", weights["choice_bias"], *terms)
        score = ops.matvec("choice.S", weights["choice_S"], features, "score")
        return ops.lookup("choice.gain", shrinkage.gain, score, "factor")


class MotionObjective(GateObjective, PyramidObjective):
    def decay(self, name: str) -> float:
        is_of_a_block = "." in name
        return super().decay(name) if is_of_a_block else 0


def _gate_atoms(shape: Shape) -> int:
    return min(shape.atoms // 2, _MOST_GATE_ATOMS)


class Motion(Pyramid):
    name = "motion"
    summary = "spad-motion's"
    format_version = 5
    forward_pass: ClassVar[type[ForwardPass]] = MotionPass

    recurrent = True
    follows_motion = True

    objective: ClassVar[type[Objective]] = MotionObjective
    training_defaults: ClassVar[Mapping[str, float | str]] = {
        "patch": 8,
        "stride": 4,
        "atoms": 64,
        "layers": 1,
        "scales": 2,
        "reduction": 2,
        "features": 32,
        "coarse_atoms": 64,
        "coarse_features": 32,
        "trainer": "soap",
        "batch": 4,
        "learning_rate": 0.001,
        "synthetic": 0.5,
    }
    usual_photons = (0.3, 100)
    crop = 112
    validation_pixels = 400_000

    marker = "choice_E"
    syntheses = (*Pyramid.syntheses, "gate_A")
    analyses = (*Pyramid.analyses, "gate_W")

    def weight_shapes(self, shape: Shape) -> WeightShapes:
        choice = {
            "choice_E": (len(_EVIDENCE_SPACINGS), _CHOICE_FEATURES, 1),
            "choice_bias": (_CHOICE_FEATURES,),
            "choice_S": (1, _CHOICE_FEATURES),
        }
        return super().weight_shapes(shape) | gate_shapes(shape, _gate_atoms(shape)) | choice

    def halo(self, shape: Shape) -> int:
        block = 1 << flow.BLOCK_SCALE
        flow_reach = len(_FLOW_STEPS) * 7 * block + 2 * flow.REACH
        choice_reach = (2 * sum(_EVIDENCE_SPACINGS) + 2) * shape.stride
        gate_reach = 20 * shape.stride
        return super().halo(shape) + flow_reach + choice_reach + gate_reach

    def cut_spacing(self, shape: Shape) -> int:
        return int(np.lcm(super().cut_spacing(shape), 1 << flow.BLOCK_SCALE))

    def initial_weights(self, shape: Shape, cosines: np.ndarray) -> Weights:
        gate = initial_gate(shape, cosines, _gate_atoms(shape))
        return Pyramid().initial_weights(shape, cosines) | gate | _initial_choice()

    def weight_name(self, parts: list[str]) -> str | None:
        own_names = {*gate_shapes(Shape(), 1), *_initial_choice()}
        by_lower_case = {name.lower(): name for name in own_names}
        return by_lower_case.get(parts[-1].lower()) or super().weight_name(parts)

    def check_shape(self, shape: Shape) -> None:
        super().check_shape(shape)
        if shape.patch < 4 or shape.patch != 2 * shape.stride or shape.atoms < 2:
            raise JotnetError(
                "the motion form needs a patch of two strides, and 4 or more, and at least 2 atoms"
            )


def _initial_choice() -> Weights:
    """The score starts as the middle window's evidence, and a little in favour of the warp.

    Each window has a feature for either sign, and the last two features are constant.
    """
    windows = len(_EVIDENCE_SPACINGS)
    E = np.zeros((windows, _CHOICE_FEATURES, 1))
    for index in range(windows):
        E[index, 2 * index : 2 * index + 2, 0] = (1, -1)
    bias = np.array([0, 0, 0, 0, 0, 0, 1.0, 1])
    S = np.array([[0.1, -0.1, 2.5, -2.5, 0.5, -0.5, 0.6, 0.4]])
    return {"choice_E": E, "choice_bias": bias, "choice_S": S}
