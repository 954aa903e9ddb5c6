"""``H`` within one patch: a pass along each axis, reflecting at the patch's edges."""

import numpy as np

from ..support.arrays import Array
from .sensor import Sensor


class PatchOptics:
    """Maps between flat patches, ``(..., patch²)``, and their jots as rows, ``(..., n, n)``."""

    def __init__(self, sensor: Sensor, patch: int, dtype: type = float) -> None:
        self.patch = patch
        self.oversampling = sensor.oversampling
        self.matrix: np.ndarray = sensor.blur_matrix(patch).toarray().astype(dtype)

    def blur(self, pixels: Array) -> Array:
        """Apply ``H``, which spreads pixels onto jots."""
        squares = pixels.reshape(*pixels.shape[:-1], self.patch, self.patch)
        return _along_both_axes(squares, self.matrix.T)

    def gather(self, jots: Array) -> Array:
        """Apply ``Hᵀ``, which gathers jots into pixels."""
        squares = _along_both_axes(jots, self.matrix)
        return squares.reshape(*jots.shape[:-2], -1)

    def by_pixel(self, jots: Array) -> Array:
        """Regroup a patch's jots from row order, ``(..., n²)``, to ``(..., y, x, jot)``."""
        side = self.patch
        s = self.oversampling
        grouped = jots.reshape(-1, side, s, side, s).swapaxes(2, 3)
        return grouped.reshape(*jots.shape[:-1], side, side, -1)

    def as_rows(self, jots: Array) -> Array:
        """Regroup a patch's jots from ``(..., y, x, jot)`` to row order, ``(..., n²)``."""
        side = self.patch
        s = self.oversampling
        rows = jots.reshape(-1, side, side, s, s).swapaxes(2, 3)
        return rows.reshape(*jots.shape[:-3], -1)


def _along_both_axes(squares: Array, matrix: np.ndarray) -> Array:
    """Multiply along the last two axes, which come out swapped."""
    return _along_rows(_along_rows(squares, matrix).swapaxes(-1, -2), matrix)


def _along_rows(values: Array, matrix: np.ndarray) -> Array:
    """Multiply in one large product, which is much quicker than a stack of small ones."""
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:-1], -1)
