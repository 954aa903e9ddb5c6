"""The steps from a frame's ones to its picture, in their order."""

from dataclasses import dataclass

import numpy as np

from ...model.physics.bad_pixels import Mask
from .correct import Correction
from .estimate import Estimator, History


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A picture in photons, ``(H, W)`` or ``(H, W, 3)``, and any warning about its light."""

    picture: np.ndarray
    warning: str | None


@dataclass(frozen=True, eq=False)
class Steps:
    """Masks, estimates and corrects. It holds no state, so threads and workers can share it."""

    estimator: Estimator
    bad: Mask
    correction: Correction | None
    progress: bool = False

    def make(self, ones: np.ndarray) -> list[Reconstruction]:
        """Make frames that do not depend on each other."""
        frames, _ = self.follow(ones, None)
        return frames

    def follow(self, ones: np.ndarray, history: History) -> tuple[list[Reconstruction], History]:
        """Make the frames that come after a history, from ``(frames, channels, H·s, W·s)`` ones."""
        rates, history = self.estimator.rates(ones, self.bad, history, self.progress)
        if self.correction:
            rates = self.correction(rates)
        frames = [
            Reconstruction(_join_channels(channels), self._warning(counted))
            for channels, counted in zip(rates, ones, strict=True)
        ]
        return frames, history

    def _warning(self, ones: np.ndarray) -> str | None:
        warnings = (self.estimator.warning(channel, self.bad) for channel in ones)
        return next(filter(None, warnings), None)


def _join_channels(channels: np.ndarray) -> np.ndarray:
    return channels[0] if len(channels) == 1 else np.stack(list(channels), axis=-1)
