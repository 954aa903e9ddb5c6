"""Patch extraction and overlap-add.

The grid starts ``patch − stride`` pixels before the picture and runs past its end, so every pixel
lies in the same number of patches. A patch is flattened column by column, which is the order in
which line buffers deliver it.
"""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from ..support.errors import JotnetError, require_whole


@dataclass(frozen=True)
class Grid:
    """Square patches at a stride that divides their side."""

    patch: int
    stride: int

    def __post_init__(self) -> None:
        require_whole("patch", self.patch, 2, 16)
        require_whole("stride", self.stride, 1, self.patch)
        if self.patch % self.stride:
            choices = [n for n in range(1, self.patch + 1) if self.patch % n == 0]
            raise JotnetError(
                f"stride {self.stride} does not divide patch {self.patch}; use one of {choices}"
            )

    @property
    def margin(self) -> int:
        """Pixels by which the first patch starts before the picture."""
        return self.patch - self.stride

    @property
    def coverage(self) -> int:
        """Patches that hold each pixel."""
        return (self.patch // self.stride) ** 2

    def count(self, pixels: int) -> int:
        """Patches along a side of ``pixels``."""
        return -(-(pixels + self.margin) // self.stride)

    def sources(self, pixels: int) -> np.ndarray:
        """The picture coordinate under each position that the grid spans. Edges reflect."""
        after = self.count(pixels) * self.stride - pixels
        return np.pad(np.arange(pixels), (self.margin, after), mode="symmetric")

    def extract(self, picture: Array, edges: str = "symmetric") -> Array:
        """``(..., H, W)`` to ``(..., rows, columns, patch²)``. ``edges`` is a mode of ``pad``."""
        xp = picture.__array_namespace__()
        *batch, height, width = picture.shape
        rows, columns, s = self.count(height), self.count(width), self.stride
        overhang = [(self.margin, rows * s - height), (self.margin, columns * s - width)]
        padded = xp.pad(picture, [(0, 0)] * len(batch) + overhang, mode=edges)
        # Cells of stride×stride pixels, as (row, column, x, y). A patch is a block of cells.
        cells = xp.moveaxis(padded.reshape(*batch, -1, s, padded.shape[-1] // s, s), -3, -1)
        span = range(self.patch // s)
        strips = [
            xp.concatenate([cells[..., i : i + rows, j : j + columns, :, :] for i in span], -1)
            for j in span
        ]
        return xp.concatenate(strips, -2).reshape(*batch, rows, columns, self.patch**2)

    def extract_samples(self, pixels: Array) -> Array:
        """The same for ``(..., H, W, length)``. A pixel's samples stay together."""
        xp = pixels.__array_namespace__()
        patches = xp.moveaxis(self.extract(xp.moveaxis(pixels, -1, 0)), 0, -1)
        return patches.reshape(*patches.shape[:-2], -1)

    def overlap_add(self, patches: Array, height: int, width: int) -> Array:
        """``(..., rows, columns, patch²)`` to ``(..., H, W)``. What lies outside is dropped."""
        xp = patches.__array_namespace__()
        *batch, rows, columns, _ = patches.shape
        s, span = self.stride, self.patch // self.stride
        blocks = patches.reshape(*batch, rows, columns, span, s, span, s)
        last = span - 1
        # Split before slicing: the derivative of a slice is as large as what it was cut from.
        cells = sum(
            block[..., last - i : rows - i, last - j : columns - j, 0, :, 0, :]
            for j, strip in enumerate(xp.split(blocks, span, -4))
            for i, block in enumerate(xp.split(strip, span, -2))
        )
        picture = xp.moveaxis(cells, -1, -3).reshape(*batch, (rows - last) * s, -1)
        return picture[..., :height, :width]
