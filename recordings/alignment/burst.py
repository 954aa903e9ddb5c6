"""A frame's planes as a burst of short sums."""

from dataclasses import dataclass

import numpy as np

from ...model.physics.bad_pixels import Mask, filled


@dataclass(frozen=True, eq=False)
class Burst:
    """Holds short sums of ``ones``, each ``(channels, H, W)``, and the ``planes`` in each.

    Any ``correction`` has a factor and then an offset for each share of ones.
    """

    ones: list[np.ndarray]
    planes: list[int]
    bad: Mask = None
    correction: tuple[np.ndarray, np.ndarray] | None = None

    def __len__(self) -> int:
        return len(self.ones)

    @property
    def middle(self) -> int:
        return len(self) // 2

    @property
    def size(self) -> tuple[int, ...]:
        return self.ones[0].shape[1:]

    def shares(self, index: int) -> np.ndarray:
        """Give a sum's corrected shares of ones. A bad pixel shows a neighbour's."""
        shares = self.ones[index] * np.float32(1 / self.planes[index])
        if self.correction:
            scale, offset = self.correction
            shares = shares * scale + offset
        if self.bad is not None:
            shares = np.stack([filled(channel, self.bad) for channel in shares])
        return shares.astype(np.float32, copy=False)

    def grey(self, binning: int) -> "Burst":
        """Join the channels, and each block of pixels, as if they were more planes of one pixel."""
        height, width = (side // binning for side in self.size)
        pooled = len(self.ones[0]) * binning**2
        ones = []
        for index, planes in enumerate(self.planes):
            total = self.shares(index).sum(axis=0, keepdims=True) * planes
            offsets = np.ndindex(binning, binning)
            parts = [total[:, y::binning, x::binning][:, :height, :width] for y, x in offsets]
            ones.append(np.sum(parts, axis=0))
        return Burst(ones, [pooled * planes for planes in self.planes])
