"""Leaving out the places where aligned planes show something that the reference does not."""

import numpy as np
from scipy import ndimage

from .merging import Merged
from .nodes import pyramid
from .reference import variance_of, without_flicker

_BINNINGS = (2, 4, 8)
_WINDOW = np.array([0.25, 0.5, 0.25])
_WINDOW_NOISE = float((_WINDOW**2).sum())  # what a pass along each axis leaves of white noise
_MEMORY = 0.7  # of the earlier differences counts again, which finds a faint ghost that lasts
_MISALIGNMENT = 0.25  # pixels; what a sound alignment to the nearest pixel may leave
# A place is trusted up to so many standard deviations, and left out from so many.
_TRUSTED = 3.3
_REJECTED = 4.3


class Expectation:
    """Holds what is merged so far, with the noise in it. ``denoised`` has the same shares."""

    def __init__(self, merged: Merged, denoised: np.ndarray, pooling: float) -> None:
        self.shares = merged.shares.mean(axis=0)
        self.planes = merged.planes
        self.variance = variance_of(denoised) / pooling
        slopes = (ndimage.correlate1d(denoised, [-0.5, 0, 0.5], axis) for axis in (0, 1))
        self.slack = _MISALIGNMENT**2 * sum(slope**2 for slope in slopes)


class GhostTest:
    """Judges a run of aligned sums of planes, each of which comes one further from the middle."""

    def __init__(self) -> None:
        self._lasting: dict[int, np.ndarray] = {}

    def weights(
        self, expected: Expectation, shares: np.ndarray, planes: int, seen: np.ndarray
    ) -> np.ndarray:
        """Give each pixel a weight from 0 to 1. Only those that were ``seen`` have ``shares``."""
        compared = seen & (expected.planes > 0)
        difference = without_flicker(shares, expected.shares, compared) - expected.shares
        own_noise = expected.variance / planes
        shared_noise = expected.variance / expected.planes.clip(min=planes) + expected.slack
        differences, own, shared = (
            pyramid(picture, _BINNINGS[-1])
            for picture in (difference * compared, own_noise, shared_noise)
        )
        worst = None
        for binning in reversed([side for side in _BINNINGS if side in differences]):
            scores = self._scores(
                binning, differences[binning], own[binning], shared[binning], planes
            )
            worst = scores if worst is None else np.maximum(scores, _doubled(worst, scores.shape))
        if worst is None:
            return seen.astype(np.float32)
        worst = _widened(_widened(worst).T).T
        weights = ((_REJECTED - worst) / (_REJECTED - _TRUSTED)).clip(0, 1)
        return _doubled(weights, shares.shape) * seen

    def _scores(
        self, binning: int, difference: np.ndarray, own: np.ndarray, shared: np.ndarray, planes: int
    ) -> np.ndarray:
        """Give the difference around each block in standard deviations: now, or of late."""
        for axis in (0, 1):
            difference = ndimage.correlate1d(difference, _WINDOW, axis, mode="constant")
        lasting = _MEMORY * self._lasting.get(binning, 0) + (1 - _MEMORY) * difference
        self._lasting[binning] = lasting
        left_of_own = (1 - _MEMORY) / (1 + _MEMORY)
        # Few photons have a long upper tail, so their noise is taken halfway up to what was seen.
        now = difference**2 / (own + difference.clip(min=0) / (2 * planes) + shared)
        of_late = lasting**2 / (left_of_own * (own + lasting.clip(min=0) / (2 * planes)) + shared)
        return np.sqrt(np.maximum(now, of_late)) * (binning / _WINDOW_NOISE)


def _widened(scores: np.ndarray) -> np.ndarray:
    """Give each row the highest scores of its own and of its two neighbours."""
    highest = scores.copy(order="K")
    np.maximum(highest[1:], scores[:-1], out=highest[1:])
    np.maximum(highest[:-1], scores[1:], out=highest[:-1])
    return highest


def _doubled(blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Repeat each block's value over its four pixels, and the last ones over any odd line."""
    pixels = blocks.repeat(2, axis=0).repeat(2, axis=1)
    padding = [(0, side - have) for side, have in zip(shape, pixels.shape, strict=True)]
    return np.pad(pixels, padding, "edge")
