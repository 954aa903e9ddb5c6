"""``H`` within one patch: a pass along each axis, reflecting at the patch's edges."""

import numpy as np

from ..support.arrays import Array
from .sensor import Sensor


class PatchOptics:
    """Between flattened patches, ``(..., patch²)``, and their jots as rows, ``(..., n, n)``."""

    def __init__(self, sensor: Sensor, patch: int, dtype: type = float) -> None:
        self.patch, self.oversampling = patch, sensor.oversampling
        self.matrix: np.ndarray = sensor.blur_matrix(patch).toarray().astype(dtype)

    def blur(self, pixels: Array) -> Array:
        """``H``."""
        squares = pixels.reshape(*pixels.shape[:-1], self.patch, self.patch)
        return _along_rows(_along_rows(squares, self.matrix.T).swapaxes(-1, -2), self.matrix.T)

    def gather(self, jots: Array) -> Array:
        """``Hᵀ``."""
        squares = _along_rows(_along_rows(jots, self.matrix).swapaxes(-1, -2), self.matrix)
        return squares.reshape(*jots.shape[:-2], -1)

    def by_pixel(self, jots: Array) -> Array:
        """A patch's jots in row order, ``(..., n²)``, to ``(..., y, x, jot)``."""
        batch, side, s = jots.shape[:-1], self.patch, self.oversampling
        return jots.reshape(-1, side, s, side, s).swapaxes(2, 3).reshape(*batch, side, side, -1)

    def as_rows(self, jots: Array) -> Array:
        """The inverse of ``by_pixel``."""
        side, s = self.patch, self.oversampling
        return jots.reshape(-1, side, side, s, s).swapaxes(2, 3).reshape(*jots.shape[:-3], -1)


def _along_rows(values: Array, matrix: np.ndarray) -> Array:
    """One large product, which is much quicker than a stack of small ones."""
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:-1], -1)
