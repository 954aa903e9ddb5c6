"""The pyramid form, which runs MLNet on a SPAD array's stabilized counts from coarse to fine.

Each scale starts from the coarser scale's result, its ``base``, and codes only what that leaves
unexplained. Its shrinkage is steered by features of the coefficients' magnitudes, which it hands
on to the next scale. A scale's arrays are named after it, as in ``coarse1.W``.
"""

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.errors import JotnetError, require_choice, require_whole
from ..cosines import cosine_atoms, cosine_waves
from ..objective import Objective
from ..operations import Signal
from ..resampling import NEIGHBOURS
from ..shape import Shape, Weights, WeightShapes
from .base import ForwardPass
from .stabilized import Stabilized, StabilizedObjective

FINEST = "fine"
TOP_SPACINGS = (1, 2, 4)
"""The coarsest scale's base comes from smoothings at these spacings, in its pixels."""
LEVEL_EXPONENT = 3
"""The level is magnified by this power of two, so that its magnitude resolves deep darkness."""

# Biases are learned about these magnitudes, so that a change of slope does not move them.
_TYPICAL_MAGNITUDE = 1.5
_TYPICAL_LEVEL = 7
_RATES = {"W": 1, "A": 0.5, "D": 0.5, "gain": 5, "bias": 5, "detail": 5}
_FEATURE_RATE = 3


class Block(NamedTuple):
    """One analysis and its shrinkage: a scale's start, or a layer of the finest scale."""

    name: str
    scale: int
    """Its picture has been halved this many times."""
    atoms: int
    features: int
    handed: int
    """The block before it hands on this many features."""
    separable: bool
    is_layer: bool


def blocks(shape: Shape) -> list[Block]:
    """List a network's blocks in the order in which they run."""
    halvings = shape.reduction.bit_length() - 1
    listed = []
    handed = 0
    for index in range(shape.scales, 0, -1):
        sizes = (shape.coarse_atoms, shape.coarse_features, handed)
        listed.append(Block(f"coarse{index}", index * halvings, *sizes, False, False))
        handed = shape.coarse_features
    for index in range(shape.layers + 1):
        name = f"layer{index}" if index else FINEST
        sizes = (shape.atoms, shape.features, handed)
        listed.append(Block(name, 0, *sizes, shape.separable, is_layer=index > 0))
        handed = shape.features
    return listed


class PyramidPass(ForwardPass):
    base: Signal
    """This is the picture that the current scale corrects."""
    features: Signal = None
    """These are the last block's features."""

    def start(self) -> Signal:
        ops = self.ops
        self.constants = ops.constants("start.constants", self.planes)
        self.measured = ops.stabilize("start.u", self.counts, self.planes, self.constants)
        *coarse, fine = [block for block in blocks(self.shape) if not block.is_layer]
        top = coarse[0].scale
        pyramid = [self.measured]
        for scale in range(1, top + 1):
            pyramid.append(ops.downsample(f"start.u{scale}", pyramid[-1]))

        u = pyramid[top]
        for spacing in TOP_SPACINGS:
            u = ops.smooth(f"top.mean{spacing}", u, spacing)
        scale = top
        for block in coarse:
            context = self._descend(block, u, scale)
            r = ops.add(f"{block.name}.r", (1, pyramid[block.scale]), (-1, self.base))
            z = self._shrink(block, context, self._analyse(block, r))
            u = self._synthesize(block.name, block, self.weights[f"{block.name}.D"], z)
            scale = block.scale
        context = self._descend(fine, u, scale)
        r = ops.residual(f"{fine.name}.r", self.measured, self.base)
        return self._shrink(fine, context, self._analyse(fine, r))

    def layer(self, name: str, index: int, z: Signal) -> Signal:
        ops = self.ops
        block = blocks(self.shape)[self.shape.scales + 1 + index]
        u = self._synthesize(name, block, self.weights[f"{name}.A"], z)
        r = ops.residual(f"{name}.r", self.measured, u)
        b = ops.add(f"{name}.b", (1, z), (1, self._analyse(block, r)))
        handed = ops.matvec(f"{name}.H", self.weights[f"{name}.H"], self.features, "feature")
        return self._shrink(block, [handed], b, z)

    def picture(self, z: Signal) -> Signal:
        """A last gradient step on the pixels gives back bright detail that the atoms lack."""
        ops = self.ops
        u = self._synthesize("output", blocks(self.shape)[-1], self.weights["D"], z)
        g = ops.residual("output.g", u, self.measured)
        step = ops.adaptive_shrink("output.step", self.weights["detail"], self.constants, [g, u])
        v = ops.add("output.v", (1, u), (-1, step))
        return ops.rate("output.x", v, self.constants)

    def _descend(self, block: Block, u: Signal, scale: int) -> list[Signal]:
        """Make a block's base from the picture ``u`` of a scale, and give its features' context."""
        ops = self.ops
        name = block.name
        self.base = u
        for finer in range(scale - 1, block.scale - 1, -1):
            self.base = ops.upsample(f"{name}.base{finer}", self.base, finer)

        reduction = 2 ** (scale - block.scale)
        step = (self.shape.stride, reduction)
        level = ops.resample(f"{name}.level", u, block.scale, step, LEVEL_EXPONENT)
        level = ops.magnitude(f"{name}.level_size", level, self.constants)
        context = [ops.matvec(f"{name}.L", self.weights[f"{name}.L"], level, "feature")]
        if block.handed:
            handed = ops.matvec(f"{name}.H", self.weights[f"{name}.H"], self.features, "feature")
            context.append(ops.resample(f"{name}.handed", handed, block.scale, (1, reduction)))
        return context

    def _analyse(self, block: Block, r: Signal) -> Signal:
        """Give the code of each of a residual's patches."""
        patches = self.ops.patches(f"{block.name}.patches", r)
        return self._transform(f"{block.name}.W", block, self.weights[f"{block.name}.W"], patches)

    def _synthesize(self, name: str, block: Block, D: Array, z: Signal) -> Signal:
        """Give the base plus what a code adds to it."""
        patches = self._transform(f"{name}.D", block, D, z)
        correction = self.ops.overlap_add(f"{name}.correction", patches, scale=block.scale)
        return self.ops.add(f"{name}.u", (1, self.base), (1, correction))

    def _transform(self, name: str, block: Block, matrix: Array, x: Signal) -> Signal:
        """Multiply by a matrix, or if it is separable by one along each axis, the inner first."""
        ops = self.ops
        if not block.separable:
            return ops.matvec(name, matrix, x)
        _, outputs, inputs = matrix.shape
        x = ops.matvec(f"{name}1", matrix[0], x)
        x = ops.transpose(f"{name}_turn", x, (inputs, outputs), (1, 0))
        return ops.matvec(f"{name}2", matrix[1], x)

    def _shrink(self, block: Block, context: list[Signal], b: Signal, *earlier: Signal) -> Signal:
        """Keep each coefficient by its own magnitude, and by the features of its neighbourhood."""
        ops = self.ops
        name = block.name
        M, N, S, bias, gain = (
            self.weights[f"{name}.{part}"] for part in ("M", "N", "S", "bias", "gain")
        )
        magnitudes = ops.magnitude(f"{name}.size", b, self.constants)
        mixed = ops.matvec(f"{name}.M", M, magnitudes, "feature")
        own = ops.rectify(f"{name}.own", bias[0], mixed, *context)
        near = ops.matvec(f"{name}.N", N, ops.neighbours(f"{name}.near", own), "feature")
        self.features = ops.rectify(f"{name}.features", bias[1], near)
        score = ops.matvec(f"{name}.S", S, self.features, "feature")
        return ops.adaptive_shrink(f"{name}.z", gain, self.constants, [b, *earlier], score)


class PyramidObjective(StabilizedObjective):
    """A flat picture passes unchanged whatever the weights are, so nothing constrains them."""

    def parameters(self, weights: Weights) -> Weights:
        parameters = {name: np.array(value) for name, value in weights.items()}
        for block in blocks(self.shape):
            parameters[f"{block.name}.bias"][0] += self._typical_sum(block, weights)
            gain = parameters[f"{block.name}.gain"]
            gain[-1] += _TYPICAL_MAGNITUDE * gain[0]
        return parameters

    def weights(self, parameters: Weights) -> Weights:
        weights = dict(parameters)
        for block in blocks(self.shape):
            bias = parameters[f"{block.name}.bias"]
            weights[f"{block.name}.bias"] = bias.at[0].add(-self._typical_sum(block, parameters))
            gain = parameters[f"{block.name}.gain"]
            weights[f"{block.name}.gain"] = gain.at[-1].add(-_TYPICAL_MAGNITUDE * gain[0])
        return weights

    @staticmethod
    def _typical_sum(block: Block, weights: Weights) -> Array:
        """Give what typical magnitudes add to each of a block's own features."""
        total = _TYPICAL_MAGNITUDE * weights[f"{block.name}.M"].sum(axis=-1)
        if block.is_layer:
            return total
        return total + _TYPICAL_LEVEL * weights[f"{block.name}.L"][:, 0]

    def rate(self, name: str) -> float:
        return _RATES.get(name.rpartition(".")[2], _FEATURE_RATE)


class Pyramid(Stabilized):
    name = "pyramid"
    summary = "spad-fast's and spad-best's"
    format_version = 4
    forward_pass: ClassVar[type[ForwardPass]] = PyramidPass  # type: ignore[assignment]
    fewest_layers = 0
    widths: ClassVar[Mapping[str, int]] = {"signal": 18, "feature": 14, "weight": 12, "output": 27}

    has_scales = True

    objective: ClassVar[type[Objective]] = PyramidObjective
    usual_sensor = None
    training_defaults: ClassVar[Mapping[str, float]] = {}
    takes_synthetic = True
    crop = 128
    tile = 192
    validation_pixels = 3_000_000

    marker = f"{FINEST}.W"
    syntheses = ()
    analyses = ()

    def weight_shapes(self, shape: Shape) -> WeightShapes:
        shapes: WeightShapes = {}
        for block in blocks(shape):
            analysis, synthesis = _dictionary_shapes(shape, block)
            scored = 2 if block.is_layer else 1
            parts: WeightShapes = {
                "W": analysis,
                "M": (block.features, block.atoms),
                "N": (block.features, NEIGHBOURS * block.features),
                "S": (block.atoms, block.features),
                "bias": (2, block.features),
                "gain": (scored + 1, block.atoms),
            }
            if block.handed:
                parts["H"] = (block.features, block.handed)
            if block.is_layer:
                parts["A"] = synthesis
            else:
                parts["L"] = (block.features, 1)
            if block.scale:
                parts["D"] = synthesis
            shapes |= {f"{block.name}.{part}": size for part, size in parts.items()}
        return shapes | {"D": synthesis, "detail": (3, 1)}

    def halo(self, shape: Shape) -> int:
        block_reach = shape.patch + shape.stride
        reach = sum((block_reach + shape.stride) << block.scale for block in blocks(shape))
        return reach + (sum(TOP_SPACINGS) + 1 << blocks(shape)[0].scale)

    def cut_spacing(self, shape: Shape) -> int:
        return shape.stride << blocks(shape)[0].scale

    def initial_weights(self, shape: Shape, cosines: np.ndarray) -> Weights:
        """Windowed cosines are each kept where they stand above the noise. Features start random."""
        rng = np.random.default_rng(0)
        weights = {}
        for name, size in self.weight_shapes(shape).items():
            weights[name] = rng.normal(size=size) / math.sqrt(size[-1])
        for block in blocks(shape):
            W, D = _cosine_dictionary(shape, block, rng)
            # The rows weigh the new magnitude and any earlier one, and the last is the bias.
            scores = [1.5, 0.5, -4.5] if block.is_layer else [2, -4.5]
            average = np.tile(np.eye(block.features), NEIGHBOURS) / NEIGHBOURS
            M = weights[f"{block.name}.M"] + 1 / block.atoms
            L = 0.1 * weights.get(f"{block.name}.L", np.zeros((block.features, 1)))
            own_bias = 0.5 - _TYPICAL_MAGNITUDE * M.sum(axis=-1) - _TYPICAL_LEVEL * L[:, 0]
            parts = {
                "W": W,
                "A": D,
                "D": D,
                "M": M,
                "L": L,
                "H": 0.3 * weights.get(f"{block.name}.H", 0),
                "N": average + 0.3 * weights[f"{block.name}.N"],
                "S": 0.2 * weights[f"{block.name}.S"],
                "bias": np.stack([own_bias, np.zeros(block.features)]),
                "gain": np.repeat(np.array(scores)[:, None], block.atoms, axis=1),
            }
            for part, value in parts.items():
                if f"{block.name}.{part}" in weights:
                    weights[f"{block.name}.{part}"] = value
        return weights | {"D": D, "detail": np.array([[1.5], [0.4], [-7]])}

    def check_shape(self, shape: Shape) -> None:
        require_choice("the reduction", shape.reduction, (2, 4))
        require_whole("scales", shape.scales, 1, 4 if shape.reduction == 2 else 2)
        require_whole("features", shape.features, 1, 128)
        require_whole("the coarse atoms", shape.coarse_atoms, 1, 1024)
        require_whole("the coarse features", shape.coarse_features, 1, 128)
        side = math.isqrt(shape.atoms)
        if shape.separable and (side**2 != shape.atoms or side > shape.patch):
            raise JotnetError(
                f"a separable dictionary needs a square number of atoms, up to {shape.patch**2}; "
                f"got {shape.atoms}"
            )


def _dictionary_shapes(shape: Shape, block: Block) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Give the shapes of a block's analysis and its synthesis."""
    if not block.separable:
        return (block.atoms, shape.patch**2), (shape.patch**2, block.atoms)
    side = math.isqrt(block.atoms)
    return (2, side, shape.patch), (2, shape.patch, side)


def _cosine_dictionary(
    shape: Shape, block: Block, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Make an analysis from the lowest cosines, and a windowed synthesis that undoes it."""
    window = np.ones(shape.patch)
    if shape.grid.margin:
        window = 2 * np.sin(np.pi * (np.arange(shape.patch) + 0.5) / shape.patch) ** 2
    window = window * shape.stride / shape.patch
    if block.separable:
        waves = cosine_waves(shape.patch)[:, : math.isqrt(block.atoms)]
        return np.stack([waves.T] * 2), np.stack([waves * window[:, None]] * 2)
    cosines = cosine_atoms(shape.patch, block.atoms, rng)
    return cosines.T, np.linalg.pinv(cosines.T) * np.kron(window, window)[:, None]
