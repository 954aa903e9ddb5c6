"""Following motion: Lucas and Kanade's step, and warping a picture along a field of vectors.

Each function takes ``(..., rows, columns, length)``, in NumPy or JAX. A field says where each pixel
was in the earlier picture. Like any picture, its values double at each coarser scale, so at scale
``s`` it holds ``2ˢ`` times the displacement in full-size pixels.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from .resampling import COLUMNS, ROWS

AXES = (ROWS, COLUMNS)
"""Elsewhere an ``axis`` is an index into these: 0 moves a pixel to another row."""
REACH = 8
"""A displacement is at least minus so many full-size pixels, and less than so many."""
PHASES = 64
"""A displacement is in steps of one full-size pixel over this."""
BLOCK_SCALE = 4
"""There is a vector for each pixel of this scale."""
MOMENTS = ((0, 0), (1, 1), (0, 1), (0, 2), (1, 2))
"""These pairs are multiplied, of the differences along each axis and the residual."""


class Interpolation(NamedTuple):
    """A kernel is a function of the distance to a pixel, and covers so many ``taps``."""

    taps: int
    kernel: Callable[[np.ndarray], np.ndarray]
    zero_outside: bool
    """Beyond an edge there are zeros. Otherwise the last pixel repeats."""

    def table(self, scale: int) -> np.ndarray:
        """Give each phase's weights, which sum to 1, for a picture at some scale."""
        phases = PHASES << scale
        offsets = np.arange(self.taps) - (self.taps // 2 - 1)
        weights = self.kernel(offsets - np.arange(phases)[:, None] / phases)
        return weights / weights.sum(axis=1, keepdims=True)


# A history is interpolated again at every frame, and a kernel of four taps would soon blur it.
LANCZOS = Interpolation(6, lambda x: np.sinc(x) * np.sinc(x / 3), zero_outside=False)
LINEAR = Interpolation(2, lambda x: 1 - abs(x), zero_outside=True)


def shifted(x: Array, axis: int, offsets: Array, zero_outside: bool = False) -> Array:
    """Give each pixel the one that lies a whole number of ``offsets`` further along an axis."""
    xp = x.__array_namespace__()
    size = x.shape[AXES[axis]]
    places = xp.arange(size).reshape(-1, *[1] * (2 - axis)) + offsets
    inside = places.clip(0, size - 1)
    values = xp.take_along_axis(x, xp.broadcast_to(inside, x.shape), AXES[axis])
    return values * (places == inside) if zero_outside else values


def warped(x: Array, field: Array, axis: int, scale: int, how: Interpolation) -> Array:
    """Move a picture along one axis."""
    xp = x.__array_namespace__()
    table = xp.asarray(how.table(scale))
    steps = xp.round(field * PHASES / 2**scale).astype("int32")
    steps = steps.clip(-REACH * PHASES, REACH * PHASES - 1)
    first = steps // len(table) - (how.taps // 2 - 1)
    phase = steps % len(table)
    return sum(
        table[phase, tap] * shifted(x, axis, first + tap, how.zero_outside)
        for tap in range(how.taps)
    )


def block_moments(terms: list[Array], side: int) -> Array:
    """Add up the terms' ``MOMENTS`` in each square block. One that passes an edge has fewer."""
    xp = terms[0].__array_namespace__()
    x = xp.concatenate([terms[left] * terms[right] for left, right in MOMENTS], -1)
    *batch, rows, columns, length = x.shape
    padding = [(0, 0)] * len(batch) + [(0, -rows % side), (0, -columns % side), (0, 0)]
    blocks = xp.pad(x, padding).reshape(*batch, -(-rows // side), side, -1, side, length)
    return blocks.sum(axis=(-4, -2))


def moments(earlier: Array, measured: Array, side: int) -> Array:
    """Give each block's normal equations for the shift that makes ``earlier`` fit ``measured``."""
    terms = [shifted(earlier, axis, 1) - shifted(earlier, axis, -1) for axis in (0, 1)]
    terms.append(measured - earlier)
    return block_moments(terms, side)


def cramer(sums: list[Array], axis: int, damping: Array) -> tuple[Array, Array]:
    """Solve the damped normal equations along an axis, as a numerator and a determinant."""
    own = sums[axis] + damping
    other = sums[1 - axis] + damping
    cross = sums[2]
    numerator = other * sums[3 + axis] - cross * sums[4 - axis]
    return numerator, own * other - cross * cross


def step_exponent(scale: int) -> int:
    """Give the power of two that makes a field of the solution for a picture at some scale.

    A central difference spans two pixels, which adds one.
    """
    return 1 + scale + BLOCK_SCALE
