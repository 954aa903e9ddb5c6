"""Resampling as a matrix along each axis, which is how it trains fastest.

XLA fuses slices and concatenations with all that feeds them, and then works that out again for each
slice. Behind a colour filter's many small pictures that is slow. A product is never fused.
"""

import numpy as np

from ..network import resampling
from ..network.operations import Operations, Role, Signal
from ..support.arrays import Array


def _along_both(rows: np.ndarray, columns: np.ndarray, pixels: Array) -> Array:
    """Multiply pictures of one sample a pixel by a matrix on each side."""
    return rows.astype(np.float32) @ (pixels[..., 0] @ columns.T.astype(np.float32))


class MatrixOperations(Operations):
    """These operations equal ``Operations``' own, for pictures of one sample a pixel."""

    def _extraction(self, pixels: int) -> np.ndarray:
        """Give the matrix that lays the patches along a side one after another."""
        grid = self.grid
        starts = grid.stride * np.arange(grid.count(pixels))
        places = (starts[:, None] + np.arange(grid.patch)).ravel()
        return np.eye(pixels)[grid.sources(pixels)[places]]

    def _overlapping(self, pixels: int) -> np.ndarray:
        """Give the matrix that adds those up, and drops their overhang."""
        grid = self.grid
        starts = grid.stride * np.arange(grid.count(pixels)) - grid.margin
        places = (starts[:, None] + np.arange(grid.patch)).ravel()
        return np.arange(pixels)[:, None] == places

    def patches(self, name: str, pixels: Signal) -> Signal:
        *batch, height, width, _ = pixels.shape
        side = self.grid.patch
        spread = _along_both(self._extraction(height), self._extraction(width), pixels)
        blocks = spread.reshape(*batch, self.grid.count(height), side, -1, side)
        by_column = blocks.swapaxes(-3, -2).swapaxes(-2, -1)
        return by_column.reshape(*by_column.shape[:-2], -1)

    def overlap_add(
        self,
        name: str,
        patches: Signal,
        role: Role = "signal",
        average: bool = False,
        scale: int = 0,
    ) -> Signal:
        *batch, rows, columns, _ = patches.shape
        side = self.grid.patch
        blocks = patches.reshape(*batch, rows, columns, side, side).swapaxes(-2, -1)
        spread = blocks.swapaxes(-3, -2).reshape(*batch, rows * side, columns * side, 1)
        height, width = self._size_at(scale)
        pixels = _along_both(self._overlapping(height), self._overlapping(width), spread)[..., None]
        return self._result(name, pixels / self.grid.coverage if average else pixels, role)

    def upsample(self, name: str, pixels: Signal, scale: int) -> Signal:
        height, width = self._size_at(scale)
        rows = _enlargement(pixels.shape[-3], height)
        columns = _enlargement(pixels.shape[-2], width)
        return self._result(name, _along_both(rows, columns / 2, pixels)[..., None])


def _enlargement(pixels: int, enlarged: int) -> np.ndarray:
    return resampling.enlarged(np.eye(pixels)[:, None], enlarged, 1)[:, 0] / 16
