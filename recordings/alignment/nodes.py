"""The coarse grid on which motion and trust are kept, and pictures at several scales."""

from functools import cache

import numpy as np

SPACING = 8
"""Nodes are so many pixels apart."""


def pyramid(picture: np.ndarray, coarsest: int) -> dict[int, np.ndarray]:
    """Give the means of blocks of pixels, by each side up to ``coarsest``, less odd lines."""
    levels = {1: picture}
    side = 1
    while side < coarsest and min(picture.shape) > 1:
        height, width = picture.shape
        rows = picture[: height - 1 : 2] + picture[1::2]
        picture = (rows[:, : width - 1 : 2] + rows[:, 1::2]) / 4
        side *= 2
        levels[side] = picture
    return levels


@cache
def _tents(pixels: int, binning: int) -> np.ndarray:
    """Give each binned pixel's bilinear weights for the nodes along a side."""
    centres = binning * np.arange(pixels // binning) + (binning - 1) / 2
    nodes = np.arange(0, pixels + SPACING - 1, SPACING)
    return (1 - abs(centres[:, None] - nodes) / SPACING).clip(min=0).astype(np.float32)


class Nodes:
    """The nodes that cover a picture of some ``size``. ``places`` has their rows and columns."""

    def __init__(self, size: tuple[int, ...]) -> None:
        self.size = size
        self.shape = tuple(_tents(side, 1).shape[1] for side in size)
        self.places = SPACING * np.indices(self.shape, np.float32)

    def spread(self, values: np.ndarray, binning: int = 1) -> np.ndarray:
        """Interpolate the nodes' values at each pixel of a binned picture."""
        down, across = (_tents(side, binning) for side in self.size)
        return down @ values.astype(np.float32) @ across.T

    def collect(self, pictures: np.ndarray, binning: int) -> np.ndarray:
        """Share each pixel of a binned picture among its nodes, and add the shares up."""
        down, across = (_tents(side, binning) for side in self.size)
        return down.T @ pictures @ across
