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
        """The first patch starts this many pixels before the picture."""
        return self.patch - self.stride

    @property
    def coverage(self) -> int:
        """Each pixel lies in this many patches."""
        return (self.patch // self.stride) ** 2

    def count(self, pixels: int) -> int:
        """Count the patches along a side of ``pixels``."""
        return -(-(pixels + self.margin) // self.stride)

    def sources(self, pixels: int) -> np.ndarray:
        """Give the picture coordinate under each position that the grid spans. Edges reflect."""
        after = self.count(pixels) * self.stride - pixels
        return np.pad(np.arange(pixels), (self.margin, after), mode="symmetric")

    def extract(self, picture: Array, edges: str = "symmetric") -> Array:
        """Cut ``(..., H, W)`` into ``(..., rows, columns, patch²)``, padded as ``edges`` says."""
        xp = picture.__array_namespace__()
        *batch, height, width = picture.shape
        stride = self.stride
        rows = self.count(height)
        columns = self.count(width)
        overhang = [(self.margin, rows * stride - height), (self.margin, columns * stride - width)]
        padded = xp.pad(picture, [(0, 0)] * len(batch) + overhang, mode=edges)

        # Cells of stride×stride pixels, as (row, column, x, y). A patch is a block of cells.
        cells = padded.reshape(*batch, -1, stride, padded.shape[-1] // stride, stride)
        cells = xp.moveaxis(cells, -3, -1)
        span = self.patch // stride
        strips = []
        for j in range(span):
            strip = [cells[..., i : i + rows, j : j + columns, :, :] for i in range(span)]
            strips.append(xp.concatenate(strip, -1))
        return xp.concatenate(strips, -2).reshape(*batch, rows, columns, self.patch**2)

    def extract_samples(self, pixels: Array) -> Array:
        """Cut ``(..., H, W, length)`` into patches, in which a pixel's samples stay together."""
        xp = pixels.__array_namespace__()
        pictures = xp.moveaxis(pixels, -1, 0)
        patches = xp.moveaxis(self.extract(pictures), 0, -1)
        return patches.reshape(*patches.shape[:-2], -1)

    def overlap_add(self, patches: Array, height: int, width: int) -> Array:
        """Add ``(..., rows, columns, patch²)`` up into ``(..., H, W)``, and drop the overhang."""
        xp = patches.__array_namespace__()
        *batch, rows, columns, _ = patches.shape
        stride = self.stride
        span = self.patch // stride
        blocks = patches.reshape(*batch, rows, columns, span, stride, span, stride)
        last = span - 1
        # Split before slicing: the derivative of a slice is as large as what it was cut from.
        cells = sum(
            block[..., last - i : rows - i, last - j : columns - j, 0, :, 0, :]
            for j, strip in enumerate(xp.split(blocks, span, -4))
            for i, block in enumerate(xp.split(strip, span, -2))
        )
        picture = xp.moveaxis(cells, -1, -3).reshape(*batch, (rows - last) * stride, -1)
        return picture[..., :height, :width]
