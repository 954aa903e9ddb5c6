"""What the recurrent form keeps of earlier frames: each pixel's mean, and the frames in it.

The mean is on the stabilized scale. All zeros is no history.
"""

import numpy as np

from ..support.arrays import Array
from .patches import Grid

MOST_FRAMES = 63.875
MOTION_SPACINGS = (1, 2, 4)
"""In patches, of the smoothings by which the gate sees motion around a patch."""


def one_more(frames: Array) -> Array:
    return (frames + 1).clip(max=MOST_FRAMES)


def share(frames: Array) -> Array:
    """The newest frame's in the mean, which is the Kalman gain."""
    return 1 / frames.clip(min=1)


def rest(frames: Array) -> Array:
    return 1 - share(frames)


def precision_of_mean(frames: Array) -> Array:
    """Over that of one frame."""
    return frames.clip(min=1) ** 0.5


def precision_of_change(frames: Array) -> Array:
    """The same for a new frame less the mean."""
    return (1 + share(frames)) ** -0.5


def window(grid: Grid) -> np.ndarray:
    """``(patch², 1)``: overlapped, these interpolate a number a patch. Its quarters are exact."""
    ramp = np.round(4 * np.sin(np.linspace(0, np.pi / 2, grid.stride)) ** 2) / 4
    side = np.concatenate([ramp, 1 - ramp])
    return np.kron(side, side)[:, None]


def centre(grid: Grid) -> np.ndarray:
    """``(1, patch²)``: takes that number back, from a pixel that the window leaves as it is."""
    return np.eye(1, grid.patch**2, grid.stride * (grid.patch + 1))
