"""Moving between the scales of a pyramid, and gathering a patch's neighbours.

Each function takes ``(..., rows, columns, length)``, in NumPy or JAX, and is exact on integers.
Beyond an edge, the last row or column repeats.
"""

import numpy as np

from ..support.arrays import Array

ROWS = -3
COLUMNS = -2
NEIGHBOURS = 6
"""A patch's neighbourhood has this many patches: three columns of its own row and the one above."""


def halved(pixels: int, times: int = 1) -> int:
    """Give the length of a side after it has been halved some times, each rounding up."""
    return -(-pixels >> times)


def binned(x: Array) -> Array:
    """Add up each block of 2×2 pixels."""
    for axis in (ROWS, COLUMNS):
        if x.shape[axis] % 2:
            x = _joined(axis, x, _part(x, axis, slice(-1, None)))
        x = _part(x, axis, slice(0, None, 2)) + _part(x, axis, slice(1, None, 2))
    return x


def enlarged(x: Array, rows: int, columns: int) -> Array:
    """Interpolate bilinearly to twice the size, with weights that sum to 16, and crop."""
    xp = x.__array_namespace__()
    for axis, size in ((COLUMNS, columns), (ROWS, rows)):
        pairs = xp.stack([3 * x + _earlier(x, axis), 3 * x + _later(x, axis)], axis)
        shape = list(x.shape)
        shape[axis] *= 2
        x = _part(pairs.reshape(shape), axis, slice(size))
    return x


def nearest(count: int, available: int, numerator: int, denominator: int) -> np.ndarray:
    """Give the source index of each of ``count`` places, which step by a fraction of an index."""
    indices = (np.arange(count) * numerator + denominator // 2) // denominator
    return np.minimum(indices, available - 1)


def resampled(x: Array, rows: int, columns: int, numerator: int, denominator: int) -> Array:
    """Give ``rows`` by ``columns`` places, each with the samples of its ``nearest`` source."""
    xp = x.__array_namespace__()
    for axis, count in ((ROWS, rows), (COLUMNS, columns)):
        x = xp.take(x, nearest(count, x.shape[axis], numerator, denominator), axis)
    return x


def neighbourhood(x: Array) -> Array:
    """Join each patch's samples with its neighbours', the row above first and left to right."""
    xp = x.__array_namespace__()
    row = xp.concatenate([_earlier(x, COLUMNS), x, _later(x, COLUMNS)], -1)
    return xp.concatenate([_earlier(row, ROWS), row], -1)


def _part(x: Array, axis: int, part: slice) -> Array:
    later_axes = [slice(None)] * (-1 - axis)
    return x[..., part, *later_axes]


def _joined(axis: int, *parts: Array) -> Array:
    return parts[0].__array_namespace__().concatenate(parts, axis)


def _earlier(x: Array, axis: int) -> Array:
    return _joined(axis, _part(x, axis, slice(1)), _part(x, axis, slice(-1)))


def _later(x: Array, axis: int) -> Array:
    return _joined(axis, _part(x, axis, slice(1, None)), _part(x, axis, slice(-1, None)))
