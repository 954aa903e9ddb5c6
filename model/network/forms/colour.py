"""The colour form, which is the pyramid behind a colour filter array.

Its base is a picture for each colour of filter. What a scale adds to the base is coded in luma and
chroma channels, each with atoms of its own, and the channels share their features. The filter
enters only through ``H`` and ``Hᵀ``, so one set of weights suits any layout of its colours.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ...physics.cfa import BAYER, CODES, COLOUR_NAMES, GREEN, RED, SPARSE, WHITE, Cfa
from ...support.arrays import Array
from ...support.errors import JotnetError, require_whole
from ..objective import Objective
from ..operations import Signal
from ..shape import Shape, Weights, WeightShapes
from .base import ForwardPass
from .pyramid import (
    BLOCK_NAME,
    FINEST,
    TOP_SPACINGS,
    Block,
    Pyramid,
    PyramidObjective,
    PyramidPass,
    blocks,
    imported_matrix,
    initial_parts,
    part_shapes,
)

CHANNELS = ("y", "c1", "c2", "c3")
LEAST_DENSITY = 1 / 256
"""Where a colour has a smaller share of the pixels, its coarsest mean fades to black."""

# Each row is a colour, as a sum of the channels. The columns are orthogonal over a Bayer filter's
# pixels, and over a sparse one's. There c3 is the colours' offset from white, which the
# stabilization's curve gives to a saturated colour.
_BAYER_BASIS = np.array([[1, 1, -1], [1, 0, 1], [1, -1, -1]])
_WHITE_BASIS = np.array([[1, 1, -1, 1], [1, 0, 2, 1], [1, -1, -1, 1], [1, 0, 0, 0]])
_OWN_PARTS = ("W", "A", "D", "M", "S", "gain")  # each channel has these, and they share the rest


def usual_cfa(shape: Shape) -> Cfa:
    """Give the filter that a network has until it is given one."""
    return SPARSE if shape.white else BAYER


def _basis(shape: Shape) -> np.ndarray:
    return _WHITE_BASIS if shape.white else _BAYER_BASIS


def channel_blocks(shape: Shape, block: Block) -> list[Block]:
    """Split a block by channel. Only the coarser scales have the offset from white."""
    chroma = shape.coarse_chroma_atoms if block.scale else shape.chroma_atoms
    sizes = [block.atoms, chroma, chroma]
    if shape.white and block.scale:
        sizes.append(math.ceil(chroma / 2))
    pairs = zip(CHANNELS, sizes, strict=False)
    return [block._replace(name=f"{block.name}.{name}", atoms=atoms) for name, atoms in pairs]


def _by_code(weights: np.ndarray) -> np.ndarray:
    """Make a table with a row for each code, from a row for each colour. A bad pixel's is 0."""
    table = np.zeros((CODES, weights.shape[1]), np.int64)
    table[RED : RED + len(weights)] = weights
    return table


class ColourPass(PyramidPass):
    """A code is a list with a signal for each channel."""

    bases: list[Signal]
    """These are the pictures that the current scale corrects, one for each colour."""

    def start(self) -> Signal:
        ops = self.ops
        self.basis = _basis(self.shape)
        self.colours = COLOUR_NAMES[: len(self.basis)]
        self.brightest = (WHITE if self.shape.white else GREEN) - RED
        self.constants = ops.constants("start.constants", self.planes)
        self.patch_precision = self.constants
        self.m = ops.stabilize("start.u", self.counts, self.planes, self.constants)
        self.codes = ops.filters("start.filters", self.counts)

        first, *later = blocks(self.shape)
        self._measure_colours({block.scale for block in (first, *later)} - {0})
        tops = [self._top(colour, first.scale) for colour in self.colours]
        z = self._start_colours(first, tops, first.scale)
        current = first
        for block in later[: len(later) - self.shape.layers]:
            if block.is_layer:
                z = self._step(block, z)
                continue
            corrections = self._corrections(current.name, current, f"{current.name}.{{}}.D", z)
            z = self._start_colours(
                block, self._corrected(current.name, corrections), current.scale
            )
            current = block
        return z

    def _measure_colours(self, scales: set[int]) -> None:
        """At each coarser scale, sum each colour's own pixels, and find their density."""
        ops = self.ops
        self.sums: dict[tuple[str, int], Signal] = {}
        self.densities: dict[tuple[str, int], Signal] = {}
        for index, colour in enumerate(self.colours):
            is_own = _by_code(np.eye(len(self.colours), dtype=int)[:, [index]])
            total = ops.modulate(f"{colour}.sum", self.codes, is_own, self.m)
            for scale in range(1, max(scales) + 1):
                total = ops.downsample(f"{colour}.sum{scale}", total)
                self.sums[colour, scale] = total
            for scale in sorted(scales):
                name = f"{colour}.density{scale}"
                density = ops.density(name, self.codes, RED + index, scale)
                for halving in range(1, scale + 1):
                    density = ops.downsample(f"{name}_{halving}", density)
                self.densities[colour, scale] = density

    def _top(self, colour: str, scale: int) -> Signal:
        """Give a wide mean of one colour's pixels, by normalized convolution."""
        ops = self.ops
        total = self.sums[colour, scale]
        density = self.densities[colour, scale]
        for spacing in TOP_SPACINGS:
            total = ops.smooth(f"top.{colour}.sum{spacing}", total, spacing)
            density = ops.smooth(f"top.{colour}.density{spacing}", density, spacing)
        reciprocal = ops.lookup(f"top.{colour}.reciprocal", _reciprocal, density, "reciprocal")
        return ops.multiply(f"top.{colour}.mean", total, reciprocal)

    def _start_colours(self, block: Block, pictures: list[Signal], scale: int) -> Signal:
        """Give a scale's first code. Its bases are the ``pictures``, enlarged from a ``scale``."""
        ops = self.ops
        name = block.name
        self.bases = []
        for colour, base in zip(self.colours, pictures, strict=True):
            for finer in range(scale - 1, block.scale - 1, -1):
                base = ops.upsample(f"{name}.{colour}.base{finer}", base, finer)
            self.bases.append(base)
        if not block.scale:
            own = np.eye(len(self.colours), dtype=int)
            weights = _by_code(np.column_stack([own.sum(axis=1), -own]))
            self.base_residual = ops.modulate(f"{name}.r", self.codes, weights, self.m, *self.bases)
        context = self._start_context(block, pictures[self.brightest], scale)
        return self._shrink_channels(block, context, self._gradient_codes(block, []))

    def _step(self, block: Block, z: Signal) -> Signal:
        ops = self.ops
        corrections = self._corrections(block.name, block, f"{block.name}.{{}}.A", z)
        steps = self._gradient_codes(block, corrections)
        b = []
        for channel, code, step in zip(channel_blocks(self.shape, block), z, steps, strict=True):
            b.append(ops.add(f"{channel.name}.b", (1, code), (1, step)))
        pilot = self._pilot(block.name, corrections)
        return self._shrink_channels(block, self._layer_context(block, pilot), b, z)

    def picture(self, z: Signal) -> Signal:
        """Each colour also takes a step towards the pixels that have measured it."""
        ops = self.ops
        corrections = self._corrections("output", blocks(self.shape)[-1], "{}.D", z)
        r = self._residual("output", corrections)
        scored = [r, self._pilot("output", corrections)]
        step = ops.adaptive_shrink("output.step", self.weights["detail"], self.constants, scored)
        rates = []
        for index, colour in enumerate(self.colours[:3]):
            row = [1, *self.basis[index, : len(corrections)], 0]
            weights = np.tile(row, (CODES, 1))
            weights[[RED + index, WHITE], -1] = 1
            terms = (self.bases[index], *corrections, step)
            v = ops.modulate(f"output.{colour}.v", self.codes, weights, *terms)
            rates.append(ops.rate(f"output.{colour}.x", v, self.constants))
        return ops.join("output.x", *rates)

    def _pilot(self, name: str, corrections: list[Signal]) -> Signal:
        return self.ops.add(f"{name}.pilot", (1, self.bases[self.brightest]), (1, corrections[0]))

    def _corrections(self, name: str, block: Block, matrices: str, z: Signal) -> list[Signal]:
        """Give what each channel's code adds. ``matrices`` has a gap for the channel's name."""
        ops = self.ops
        corrections = []
        for channel, code in zip(CHANNELS, z, strict=False):
            matrix = self.weights[matrices.format(channel)]
            patches = ops.matvec(f"{name}.{channel}.D", matrix, code)
            correction = ops.overlap_add(f"{name}.{channel}.correction", patches, scale=block.scale)
            corrections.append(correction)
        return corrections

    def _corrected(self, name: str, corrections: list[Signal]) -> list[Signal]:
        """Give each colour's picture so far."""
        if not corrections:
            return self.bases
        return [
            self.ops.mix(f"{name}.{colour}.u", np.array([1, *row]), base, *corrections)
            for colour, row, base in zip(self.colours, self.basis, self.bases, strict=True)
        ]

    def _residual(self, name: str, corrections: list[Signal]) -> Signal:
        """Give ``m − H·u`` at the finest scale. It is 0 at a bad pixel."""
        if not corrections:
            return self.base_residual
        weights = np.insert(-self.basis[:, : len(corrections)], 0, 1, axis=1)
        terms = (self.base_residual, *corrections)
        return self.ops.modulate(f"{name}.r", self.codes, _by_code(weights), *terms)

    def _fine_gradients(self, block: Block, corrections: list[Signal]) -> list[Signal]:
        """Give ``Hᵀ·(m − H·u)`` in each channel. Every filter passes the luma whole."""
        r = self._residual(block.name, corrections)
        gradients = [r]
        for index, channel in enumerate(channel_blocks(self.shape, block)[1:], 1):
            weights = _by_code(self.basis[:, [index]])
            gradients.append(self.ops.modulate(f"{channel.name}.g", self.codes, weights, r))
        return gradients

    def _coarse_gradients(self, block: Block, corrections: list[Signal]) -> list[Signal]:
        """Give the same for bins of pixels, from each colour's sum and its density."""
        ops = self.ops
        residuals = []
        pictures = self._corrected(f"{block.name}.pilot", corrections)
        for colour, u in zip(self.colours, pictures, strict=True):
            name = f"{block.name}.{colour}"
            expected = ops.multiply(f"{name}.expected", u, self.densities[colour, block.scale])
            total = self.sums[colour, block.scale]
            residuals.append(ops.add(f"{name}.r", (1, total), (-1, expected)))
        channels = zip(channel_blocks(self.shape, block), self.basis.T, strict=True)
        return [ops.mix(f"{channel.name}.g", column, *residuals) for channel, column in channels]

    def _gradient_codes(self, block: Block, corrections: list[Signal]) -> list[Signal]:
        """Give each channel's code of what the picture so far leaves of the measurement."""
        ops = self.ops
        gradients = self._coarse_gradients if block.scale else self._fine_gradients
        codes = []
        channels = channel_blocks(self.shape, block)
        for channel, g in zip(channels, gradients(block, corrections), strict=True):
            name = channel.name
            patches = ops.patches(f"{name}.patches", g)
            codes.append(ops.matvec(f"{name}.W", self.weights[f"{name}.W"], patches))
        return codes

    def _shrink_channels(
        self, block: Block, context: list[Signal], b: list[Signal], *earlier: list[Signal]
    ) -> list[Signal]:
        """Shrink all the channels by features that all their magnitudes make."""
        channels = channel_blocks(self.shape, block)
        mixed = [self._mixed(channel, code) for channel, code in zip(channels, b, strict=True)]
        self._find_features(block, [*mixed, *context])
        scored = zip(channels, b, *earlier, strict=True)
        return [self._kept(channel, codes) for channel, *codes in scored]


def _reciprocal(density: Array) -> Array:
    return 1 / density.clip(min=LEAST_DENSITY)


class ColourObjective(PyramidObjective):
    def channels(self, block: Block) -> list[Block]:
        return channel_blocks(self.shape, block)


class Colour(Pyramid):
    name = "colour"
    summary = "spad-colour's"
    format_version = 6
    forward_pass: ClassVar[type[ForwardPass]] = ColourPass
    widths: ClassVar[Mapping[str, int]] = {**Pyramid.widths, "output": 24}

    colour = True

    objective: ClassVar[type[Objective]] = ColourObjective
    training_defaults: ClassVar[Mapping[str, float | str]] = {
        "patch": 8,
        "stride": 4,
        "atoms": 72,
        "chroma_atoms": 18,
        "features": 32,
        "layers": 1,
        "scales": 1,
        "reduction": 4,
        "coarse_atoms": 48,
        "coarse_chroma_atoms": 32,
        "coarse_features": 32,
        "trainer": "soap",
        "batch": 4,
        "learning_rate": 0.001,
        "synthetic": 0.5,
    }
    usual_photons = (2, 600)
    crop = 96
    tile = 160
    validation_pixels = 1_000_000

    marker = f"{FINEST}.y.W"

    def weight_shapes(self, shape: Shape) -> WeightShapes:
        shapes: WeightShapes = {}
        for block in blocks(shape):
            for owner in (block, *channel_blocks(shape, block)):
                shapes |= _named(owner, block, part_shapes(shape, owner))
        for name, channel in zip(CHANNELS, channel_blocks(shape, block), strict=False):
            shapes[f"{name}.D"] = (shape.patch**2, channel.atoms)
        return shapes | {"detail": (3, 1)}

    def initial_weights(self, shape: Shape, cosines: np.ndarray) -> Weights:
        """Each channel starts as a pyramid's block, scaled for the pixels that measure it."""
        rng = np.random.default_rng(0)
        weights = {"detail": np.array([[1.5], [0.4], [-7]])}
        colours = usual_cfa(shape).pattern.ravel() - RED
        strengths = np.sqrt(np.mean(_basis(shape)[colours] ** 2, axis=0))
        for block in blocks(shape):
            channels = channel_blocks(shape, block)
            sizes = [channel.atoms for channel in channels]
            shared = initial_parts(shape, block._replace(atoms=sum(sizes)), rng)
            weights |= _named(block, block, shared)
            mixing = np.split(shared["M"], np.cumsum(sizes), axis=1)
            for index, channel in enumerate(channels):
                parts = initial_parts(shape, channel, rng) | {"M": mixing[index]}
                for dictionary in "WAD":
                    parts[dictionary] = parts[dictionary] / strengths[index]
                weights |= _named(channel, block, parts)
                weights[f"{CHANNELS[index]}.D"] = parts["D"]  # the finest scale's in the end
        return {name: weights[name] for name in self.weight_shapes(shape)}

    def weight_name(self, parts: list[str]) -> str | None:
        *path, last = (part.lower() for part in parts)
        if not path or path[-1] not in CHANNELS:
            return super().weight_name(parts)
        *path, channel = path
        if path and re.fullmatch(BLOCK_NAME, path[-1]):
            in_block = super().weight_name([path[-1], last])
            return in_block and in_block.replace(".", f".{channel}.")
        return f"{channel}.D" if last == "d" else None

    def imported_sizes(self, weights: Weights) -> dict[str, Any]:
        luma = {name.replace(".y.", "."): array for name, array in weights.items()}
        return super().imported_sizes(luma) | {
            "chroma_atoms": len(imported_matrix(weights, f"{FINEST}.c1.W")),
            "coarse_chroma_atoms": len(imported_matrix(weights, "coarse1.c1.W")),
            "white": "coarse1.c3.W" in weights,
        }

    def check_shape(self, shape: Shape) -> None:
        if shape.separable:
            raise JotnetError("the colour form has no separable dictionaries")
        super().check_shape(shape)
        require_whole("the chroma atoms", shape.chroma_atoms, 1, 1024)
        require_whole("the coarse chroma atoms", shape.coarse_chroma_atoms, 1, 1024)


def _named(owner: Block, block: Block, parts: Mapping[str, Any]) -> dict[str, Any]:
    """Name those of some parts that belong to their owner, which is a block or a channel of it."""
    is_channel = owner != block
    return {
        f"{owner.name}.{part}": value
        for part, value in parts.items()
        if (part in _OWN_PARTS) == is_channel
    }
