"""The pyramid form, which runs MLNet on a SPAD array's stabilized counts from coarse to fine.

Each scale starts from the coarser scale's result, its ``base``, and codes only what that leaves
unexplained. Its shrinkage is steered by features of the coefficients' magnitudes, which it hands
on to the next scale. A scale's arrays are named after it, as in ``coarse1.W``.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.errors import JotnetError, require_choice, require_whole
from ..cosines import cosine_atoms, cosine_waves, synthesis_window
from ..objective import Objective
from ..operations import Signal
from ..resampling import NEIGHBOURS
from ..shape import Shape, Weights, WeightShapes
from .base import ForwardPass
from .stabilized import Stabilized, StabilizedObjective, detailed_rate

FINEST = "fine"
TOP_SPACINGS = (1, 2, 4)
"""The coarsest scale's base comes from smoothings at these spacings, in its pixels."""
LEVEL_EXPONENT = 3
"""The level is magnified by this power of two, so that its magnitude resolves deep darkness."""

BLOCK_NAME = rf"({FINEST}|coarse\d+)(_layer\d+)?"
_PARTS = {part.lower(): part for part in (*"WADVMNSHLU", "bias", "gain")}

# Biases are learned about these magnitudes, so that a change of slope does not move them.
_TYPICAL_MAGNITUDE = 1.5
_TYPICAL_LEVEL = 7
_TYPICAL_PILOT = 0.7
_RATES = {"W": 1, "V": 2, "A": 0.5, "D": 0.5, "gain": 5, "bias": 5, "detail": 5}
_FEATURE_RATE = 3
_FEATURE_DECAY = 0.05  # without it, long training lets these matrices drift to large weights


class Block(NamedTuple):
    """One analysis and its shrinkage: a scale's start, or one of its layers."""

    name: str
    scale: int
    """Its picture has been halved this many times."""
    atoms: int
    features: int = 0
    handed: int = 0
    """The block before it hands on this many features."""
    separable: bool = False
    is_layer: bool = False


def blocks(shape: Shape) -> list[Block]:
    """List a network's blocks in the order in which they run."""
    halvings = shape.reduction.bit_length() - 1
    listed: list[Block] = []
    for index in range(shape.scales, -1, -1):
        if index:
            start = Block(f"coarse{index}", index * halvings, shape.coarse_atoms)
            start = start._replace(features=shape.coarse_features)
            layers = shape.coarse_layers
        else:
            start = Block(FINEST, 0, shape.atoms, shape.features, separable=shape.separable)
            layers = shape.layers
        listed.append(start._replace(handed=listed[-1].features if listed else 0))
        for number in range(1, layers + 1):
            name = f"{start.name}_layer{number}"
            listed.append(start._replace(name=name, handed=start.features, is_layer=True))
    return listed


class PyramidPass(ForwardPass):
    base: Signal
    """This is the picture that the current scale corrects."""
    patch_precision: Signal
    """This is the precision of the current scale's patches."""
    features: Signal = None
    """These are the last block's features."""

    def start(self) -> Signal:
        """Run the coarser scales, and then the start of the finest."""
        ops = self.ops
        self.constants = ops.constants("start.constants", self.planes)
        u = ops.stabilize("start.u", self.counts, self.planes, self.constants)
        self.measured = [self.measure(u)]
        first, *later = blocks(self.shape)
        for scale in range(1, first.scale + 1):
            self.measured.append(ops.downsample(f"start.u{scale}", self.measured[-1]))

        u = self.measured[-1]
        for spacing in TOP_SPACINGS:
            u = ops.smooth(f"top.mean{spacing}", u, spacing)
        z = self._start_scale(first, u, first.scale)
        current = first
        for block in later[: len(later) - self.shape.layers]:
            if block.is_layer:
                z = self._step(block, z)
                continue
            u = self._synthesize(current.name, current, self.weights[f"{current.name}.D"], z)
            z = self._start_scale(block, u, current.scale)
            current = block
        return z

    def measure(self, u: Signal) -> Signal:
        """Give what the scales take as the measurement."""
        return u

    def scale_precision(self, block: Block) -> Signal:
        """Give the precision of each patch at the scale that a block starts."""
        return self.constants

    def pixel_precision(self) -> Signal:
        """Give the precision of each measured pixel."""
        return self.constants

    def layer(self, name: str, index: int, z: Signal) -> Signal:
        return self._step(blocks(self.shape)[index - self.shape.layers], z)

    def picture(self, z: Signal) -> Signal:
        ops = self.ops
        u = self._synthesize("output", blocks(self.shape)[-1], self.weights["D"], z)
        g = ops.residual("output.g", u, self.measured[0])
        precision = self.pixel_precision()
        return detailed_rate(ops, self.weights["detail"], u, g, precision, self.constants)

    def _start_scale(self, block: Block, u: Signal, scale: int) -> Signal:
        """Give a scale's first code. Its base is the picture ``u``, enlarged from its ``scale``."""
        ops = self.ops
        name = block.name
        self.patch_precision = self.scale_precision(block)
        self.base = u
        for finer in range(scale - 1, block.scale - 1, -1):
            self.base = ops.upsample(f"{name}.base{finer}", self.base, finer)

        context = self._start_context(block, u, scale)
        return self._shrink(block, context, self._analyse(block, self.base))

    def _start_context(self, block: Block, u: Signal, scale: int) -> list[Signal]:
        """Give what the level of ``u``, at a ``scale``, and the last features add to a start's."""
        ops = self.ops
        name = block.name
        reduction = 2 ** (scale - block.scale)
        step = (self.shape.stride, reduction)
        level = ops.resample(f"{name}.level", u, block.scale, step, LEVEL_EXPONENT)
        level = ops.magnitude(f"{name}.level_size", level, self.patch_precision)
        context = [ops.matvec(f"{name}.L", self.weights[f"{name}.L"], level, "feature")]
        if block.handed:
            handed = ops.matvec(f"{name}.H", self.weights[f"{name}.H"], self.features, "feature")
            context.append(ops.resample(f"{name}.handed", handed, block.scale, (1, reduction)))
        return context

    def _step(self, block: Block, z: Signal) -> Signal:
        """Take an ISTA step from the code ``z``."""
        name = block.name
        u = self._synthesize(name, block, self.weights[f"{name}.A"], z)
        b = self.ops.add(f"{name}.b", (1, z), (1, self._analyse(block, u)))
        return self._shrink(block, self._layer_context(block, u), b, z)

    def _layer_context(self, block: Block, u: Signal) -> list[Signal]:
        """Give what the last features, and the edges in the picture ``u``, add to a layer's."""
        ops = self.ops
        name = block.name
        handed = ops.matvec(f"{name}.H", self.weights[f"{name}.H"], self.features, "feature")
        patches = ops.patches(f"{name}.pilot_patches", u)
        pilot = ops.matvec(f"{name}.V", self.weights[f"{name}.V"], patches)
        magnitudes = ops.magnitude(f"{name}.pilot_size", pilot, self.patch_precision)
        edges = ops.matvec(f"{name}.U", self.weights[f"{name}.U"], magnitudes, "feature")
        return [handed, edges]

    def _analyse(self, block: Block, u: Signal) -> Signal:
        """Give the code of what the picture ``u`` leaves of the measurement."""
        measured = self.measured[block.scale]
        if block.scale:
            r = self.ops.add(f"{block.name}.r", (1, measured), (-1, u))
        else:  # only here does a bad pixel stand alone
            r = self.ops.residual(f"{block.name}.r", measured, u)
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
        self._find_features(block, [self._mixed(block, b), *context])
        return self._kept(block, [b, *earlier])

    def _mixed(self, block: Block, b: Signal) -> Signal:
        """Give what a code's magnitudes add to its patch's own features."""
        name = block.name
        magnitudes = self.ops.magnitude(f"{name}.size", b, self.patch_precision)
        return self.ops.matvec(f"{name}.M", self.weights[f"{name}.M"], magnitudes, "feature")

    def _find_features(self, block: Block, terms: list[Signal]) -> None:
        ops = self.ops
        name = block.name
        bias = self.weights[f"{name}.bias"]
        own = ops.rectify(f"{name}.own", bias[0], *terms)
        around = ops.neighbours(f"{name}.near", own)
        near = ops.matvec(f"{name}.N", self.weights[f"{name}.N"], around, "feature")
        self.features = ops.rectify(f"{name}.features", bias[1], near)

    def _kept(self, block: Block, scored: list[Signal]) -> Signal:
        """Shrink the first of some codes, by their magnitudes and the features."""
        ops = self.ops
        name = block.name
        score = ops.matvec(f"{name}.S", self.weights[f"{name}.S"], self.features, "feature")
        gain = self.weights[f"{name}.gain"]
        return ops.adaptive_shrink(f"{name}.z", gain, self.patch_precision, scored, score)


class PyramidObjective(StabilizedObjective):
    """A flat picture passes unchanged whatever the weights are, so the atoms are all free."""

    def channels(self, block: Block) -> list[Block]:
        """List the parts of a block that have atoms of their own."""
        return [block]

    def parameters(self, weights: Weights) -> Weights:
        parameters = {name: np.array(value) for name, value in weights.items()}
        for block in blocks(self.shape):
            parameters[f"{block.name}.bias"][0] += self._typical_sum(block, weights)
            for channel in self.channels(block):
                gain = parameters[f"{channel.name}.gain"]
                gain[-1] += _TYPICAL_MAGNITUDE * gain[0]
        return parameters

    def weights(self, parameters: Weights) -> Weights:
        weights = dict(parameters)
        for block in blocks(self.shape):
            bias = parameters[f"{block.name}.bias"]
            weights[f"{block.name}.bias"] = bias.at[0].add(-self._typical_sum(block, parameters))
            for channel in self.channels(block):
                gain = parameters[f"{channel.name}.gain"]
                weights[f"{channel.name}.gain"] = gain.at[-1].add(-_TYPICAL_MAGNITUDE * gain[0])
            if block.is_layer:  # a flat picture has no edges, however bright it is
                V = parameters[f"{block.name}.V"]
                weights[f"{block.name}.V"] = V - V.mean(axis=-1, keepdims=True)
        return weights

    def _typical_sum(self, block: Block, weights: Weights) -> Array:
        """Give what typical magnitudes add to each of a block's own features."""
        mixings = [weights[f"{channel.name}.M"] for channel in self.channels(block)]
        total = _TYPICAL_MAGNITUDE * sum(M.sum(axis=-1) for M in mixings)
        if block.is_layer:
            return total + _TYPICAL_PILOT * weights[f"{block.name}.U"].sum(axis=-1)
        return total + _TYPICAL_LEVEL * weights[f"{block.name}.L"][:, 0]

    def rate(self, name: str) -> float:
        return _RATES.get(name.rpartition(".")[2], _FEATURE_RATE)

    def decay(self, name: str) -> float:
        return 0 if name.rpartition(".")[2] in _RATES else _FEATURE_DECAY


class Pyramid(Stabilized):
    name = "pyramid"
    summary = "spad-fast's and spad-best's"
    format_version = 4
    forward_pass: ClassVar[type[ForwardPass]] = PyramidPass  # type: ignore[assignment]
    fewest_layers = 0
    widths: ClassVar[Mapping[str, int]] = {"signal": 18, "feature": 14, "weight": 12, "output": 27}

    has_scales = True

    objective: ClassVar[type[Objective]] = PyramidObjective
    training_defaults: ClassVar[Mapping[str, float | str]] = {
        "patch": 8,
        "stride": 4,
        "atoms": 36,
        "layers": 0,
        "scales": 1,
        "reduction": 4,
        "features": 8,
        "coarse_atoms": 48,
        "coarse_features": 12,
        "trainer": "soap",
        "batch": 8,
        "learning_rate": 0.002,
        "synthetic": 0.5,
    }
    takes_synthetic = True
    softens_photographs = True
    usual_photons = (0.1, 100)
    crop = 96
    tile = 192
    validation_pixels = 2_000_000

    marker = f"{FINEST}.W"
    analyses: ClassVar[tuple[str, ...]] = ("W", "V")

    def weight_shapes(self, shape: Shape) -> WeightShapes:
        shapes: WeightShapes = {}
        for block in blocks(shape):
            parts = part_shapes(shape, block)
            shapes |= {f"{block.name}.{part}": size for part, size in parts.items()}
        _, synthesis = _dictionary_shapes(shape, block)
        return shapes | {"D": synthesis, "detail": (3, 1)}

    def halo(self, shape: Shape) -> int:
        block_reach = shape.patch + shape.stride
        reach = sum((block_reach + shape.stride) << block.scale for block in blocks(shape))
        top_reach = sum(TOP_SPACINGS) + 1
        return reach + (top_reach << blocks(shape)[0].scale)

    def cut_spacing(self, shape: Shape) -> int:
        return shape.stride << blocks(shape)[0].scale

    def initial_weights(self, shape: Shape, cosines: np.ndarray) -> Weights:
        """Windowed cosines are kept where they stand above the noise. Features start at random."""
        rng = np.random.default_rng(0)
        weights = {"detail": np.array([[1.5], [0.4], [-7]])}
        for block in blocks(shape):
            parts = initial_parts(shape, block, rng)
            weights |= {f"{block.name}.{part}": value for part, value in parts.items()}
            weights["D"] = parts["D"]  # which is the finest scale's in the end
        return {name: weights[name] for name in self.weight_shapes(shape)}

    def weight_name(self, parts: list[str]) -> str | None:
        *path, last = (part.lower() for part in parts)
        if path and re.fullmatch(BLOCK_NAME, path[-1]) and last in _PARTS:
            return f"{path[-1]}.{_PARTS[last]}"
        return {"d": "D", "detail": "detail"}.get(last)

    def imported_sizes(self, weights: Weights) -> dict[str, Any]:
        named_blocks = {name.partition(".")[0] for name in weights}
        scales = sum(name.startswith("coarse") and "_" not in name for name in named_blocks)
        W = imported_matrix(weights, f"{FINEST}.W")
        separable = W.ndim == 3
        features, atoms = imported_matrix(weights, f"{FINEST}.M").shape[-2:]
        coarse_features, coarse_atoms = imported_matrix(weights, "coarse1.M").shape[-2:]
        return {
            "patch": W.shape[-1] if separable else math.isqrt(W.shape[-1]),
            "atoms": atoms,
            "layers": sum(name.startswith(f"{FINEST}_") for name in named_blocks),
            "scales": scales,
            "reduction": 4 if scales == 1 else 2,
            "features": features,
            "separable": separable,
            "coarse_atoms": coarse_atoms,
            "coarse_features": coarse_features,
            "coarse_layers": sum(name.startswith("coarse1_") for name in named_blocks),
        }

    def check_shape(self, shape: Shape) -> None:
        require_choice("the reduction", shape.reduction, (2, 4))
        require_whole("scales", shape.scales, 1, 4 if shape.reduction == 2 else 2)
        require_whole("features", shape.features, 1, 128)
        require_whole("the coarse atoms", shape.coarse_atoms, 1, 1024)
        require_whole("the coarse features", shape.coarse_features, 1, 128)
        require_whole("the coarse layers", shape.coarse_layers, 0, 64)
        side = math.isqrt(shape.atoms)
        if shape.separable and (side**2 != shape.atoms or side > shape.patch):
            raise JotnetError(
                f"a separable dictionary needs a square number of atoms, up to {shape.patch**2}; "
                f"got {shape.atoms}"
            )


def imported_matrix(weights: Weights, name: str) -> np.ndarray:
    """Pick an imported array that tells some of a network's sizes."""
    if name not in weights:
        raise JotnetError(f"the array {name} is missing")
    if weights[name].ndim < 2:
        raise JotnetError(f"the array {name} has shape {weights[name].shape}; expected a matrix")
    return weights[name]


def part_shapes(shape: Shape, block: Block) -> WeightShapes:
    """List a block's arrays, by their letters."""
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
        parts["V"] = (block.features, shape.patch**2)
        parts["U"] = (block.features, block.features)
    else:
        parts["L"] = (block.features, 1)
    if block.scale and not block.is_layer:
        parts["D"] = synthesis
    return parts


def _dictionary_shapes(shape: Shape, block: Block) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Give the shapes of a block's analysis and its synthesis."""
    if not block.separable:
        return (block.atoms, shape.patch**2), (shape.patch**2, block.atoms)
    side = math.isqrt(block.atoms)
    return (2, side, shape.patch), (2, shape.patch, side)


def initial_parts(shape: Shape, block: Block, rng: np.random.Generator) -> Weights:
    """Make every array that a block may have, as training starts from it."""
    features = block.features

    def random(rows: int, columns: int, spread: float) -> np.ndarray:
        return rng.normal(size=(rows, columns)) * spread / math.sqrt(max(columns, 1))

    W, D = _cosine_dictionary(shape, block, rng)
    M = random(features, block.atoms, 1) + 1 / block.atoms
    L = random(features, 1, 0.1)
    U = random(features, features, 0.5) + 1 / features
    context = _TYPICAL_PILOT * U.sum(axis=-1) if block.is_layer else _TYPICAL_LEVEL * L[:, 0]
    own_bias = 0.5 - _TYPICAL_MAGNITUDE * M.sum(axis=-1) - context
    average = np.tile(np.eye(features), NEIGHBOURS) / NEIGHBOURS
    # The rows weigh the new magnitude and any earlier one, and the last is the bias.
    scores = np.array([1.5, 0.5, -4.5] if block.is_layer else [2, -4.5])
    return {
        "W": W,
        "A": D,
        "D": D,
        "V": 2 * cosine_atoms(shape.patch, features + 1, rng)[:, 1:].T,
        "M": M,
        "L": L,
        "U": U,
        "H": random(features, block.handed, 0.3),
        "N": average + random(features, NEIGHBOURS * features, 0.3),
        "S": random(block.atoms, features, 0.2),
        "bias": np.stack([own_bias, np.zeros(features)]),
        "gain": np.repeat(scores[:, None], block.atoms, axis=1),
    }


def _cosine_dictionary(
    shape: Shape, block: Block, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Make an analysis from the lowest cosines, and a windowed synthesis that undoes it."""
    window = synthesis_window(shape.grid) * shape.stride / shape.patch
    if block.separable:
        waves = cosine_waves(shape.patch)[:, : math.isqrt(block.atoms)]
        return np.stack([waves.T] * 2), np.stack([waves * window[:, None]] * 2)
    cosines = cosine_atoms(shape.patch, block.atoms, rng)
    return cosines.T, np.linalg.pinv(cosines.T) * np.kron(window, window)[:, None]
