"""``H`` within one patch: a pass along each axis, reflecting at the patch's edges."""

from collections.abc import Callable

import numpy as np

from ..support.arrays import Array
from .sensor import Sensor

Probe = Callable[[str, Array], Array]
"""Called with a signal's name and value; returns the value to go on with."""


def unprobed(name: str, value: Array) -> Array:
    return value


class PatchOptics:
    """Between flattened patches, ``(..., patch²)``, and their jots as rows, ``(..., n, n)``."""

    def __init__(self, sensor: Sensor, patch: int, dtype: type = float) -> None:
        self.patch, self.oversampling = patch, sensor.oversampling
        self.matrix: np.ndarray = sensor.blur_matrix(patch).toarray().astype(dtype)

    def blur(self, pixels: Array, probe: Probe = unprobed) -> Array:
        """``H``."""
        squares = pixels.reshape(*pixels.shape[:-1], self.patch, self.patch)
        columns = probe("H_columns", _along_rows(squares, self.matrix.T))
        return probe("H_rows", _along_rows(columns.swapaxes(-1, -2), self.matrix.T))

    def gather(self, jots: Array, probe: Probe = unprobed) -> Array:
        """``Hᵀ``."""
        rows = probe("Ht_rows", _along_rows(jots, self.matrix))
        squares = probe("Ht_columns", _along_rows(rows.swapaxes(-1, -2), self.matrix))
        return squares.reshape(*jots.shape[:-2], -1)

    def by_pixel(self, jots: Array) -> Array:
        """Jots as rows to ``(..., y, x, jot)``."""
        batch, side, s = jots.shape[:-2], self.patch, self.oversampling
        return (
            jots.reshape(*batch, side, s, side, s).swapaxes(-2, -3).reshape(*batch, side, side, -1)
        )

    def as_rows(self, jots: Array) -> Array:
        """The inverse of ``by_pixel``."""
        batch, side, s = jots.shape[:-3], self.patch, self.oversampling
        return jots.reshape(*batch, side, side, s, s).swapaxes(-2, -3).reshape(*batch, side * s, -1)


def _along_rows(values: Array, matrix: np.ndarray) -> Array:
    """One large product, which is much quicker than a stack of small ones."""
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:-1], -1)
