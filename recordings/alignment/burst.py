"""A frame's planes as a burst of short sums."""

from dataclasses import dataclass

import numpy as np

from ...model.physics.bad_pixels import Mask, filled
from ...model.physics.demosaicing import Demosaicer
from ...model.physics.white_gain import WhiteGain


@dataclass(frozen=True, eq=False)
class Burst:
    """Holds short sums of ``ones``, each ``(channels, H, W)``, and the ``planes`` in each.

    Any ``correction`` has a factor and then an offset for each share of ones. With a
    ``demosaicer``, the one channel of the ones gives shares of each colour.
    """

    ones: list[np.ndarray]
    planes: list[int]
    bad: Mask = None
    correction: tuple[np.ndarray, np.ndarray] | None = None
    demosaicer: Demosaicer | None = None
    white_gain: WhiteGain | None = None

    def __len__(self) -> int:
        return len(self.ones)

    @property
    def middle(self) -> int:
        return len(self) // 2

    @property
    def size(self) -> tuple[int, ...]:
        return self.ones[0].shape[1:]

    @property
    def pooling(self) -> float:
        """The mean of the channels' shares is as precise as so many planes of one."""
        return self.demosaicer.pooling if self.demosaicer else len(self.ones[0])

    def shares(self, index: int) -> np.ndarray:
        """Give a sum's corrected shares of ones. A bad pixel shows a neighbour's."""
        ones = self.ones[index]
        if self.white_gain:
            ones = self.white_gain.undone(ones, self.planes[index])
        shares = ones * np.float32(1 / self.planes[index])
        if self.correction:
            scale, offset = self.correction
            shares = shares * scale + offset
        if self.demosaicer:
            shares = self.demosaicer(shares[0].astype(np.float32))
        elif self.bad is not None:
            shares = np.stack([filled(channel, self.bad) for channel in shares])
        return shares.astype(np.float32, copy=False)

    def grey(self, binning: int) -> "Burst":
        """Join the channels, and each block of pixels, as if they were more planes of one pixel."""
        height, width = (side // binning for side in self.size)
        pooled = [max(round(self.pooling * binning**2 * planes), 1) for planes in self.planes]
        ones = []
        for index, planes in enumerate(pooled):
            shares = self.shares(index)
            total = shares.sum(axis=0, keepdims=True) * (planes / (len(shares) * binning**2))
            offsets = np.ndindex(binning, binning)
            parts = [total[:, y::binning, x::binning][:, :height, :width] for y, x in offsets]
            ones.append(np.sum(parts, axis=0))
        return Burst(ones, pooled)
