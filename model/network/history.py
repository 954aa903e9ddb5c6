"""What a recurrent form keeps of earlier frames: each pixel's mean, and the frames in it.

The mean is on the stabilized scale. All zeros is no history.
"""

import numpy as np

from ..support.arrays import Array
from .patches import Grid

MOST_FRAMES = 63.875
"""This is the largest number that the history's format for frames holds."""


def one_more(frames: Array) -> Array:
    """Count the newest frame too."""
    return (frames + 1).clip(max=MOST_FRAMES)


def share(frames: Array) -> Array:
    """Give the newest frame's share of the mean, which is the Kalman gain."""
    return 1 / frames.clip(min=1)


def rest(frames: Array) -> Array:
    """Give the earlier frames' share of the mean."""
    return 1 - share(frames)


def precision_of_mean(frames: Array) -> Array:
    """Give the precision of a mean of so many frames, relative to one frame's."""
    return frames.clip(min=1) ** 0.5


def precision_of_change(frames: Array) -> Array:
    """Give the precision of a new frame less that mean, relative to one frame's."""
    return (1 + share(frames)) ** -0.5


def window(grid: Grid) -> np.ndarray:
    """Give the weights, ``(patch², 1)``, whose overlap interpolates one number for each patch.

    Along a side they are whole quarters, which fixed point holds exactly.
    """
    ramp = np.round(4 * np.sin(np.linspace(0, np.pi / 2, grid.stride)) ** 2) / 4
    side = np.concatenate([ramp, 1 - ramp])
    return np.kron(side, side)[:, None]


def centre(grid: Grid) -> np.ndarray:
    """Give the row, ``(1, patch²)``, that picks the pixel at which the ``window`` is 1."""
    return np.eye(1, grid.patch**2, grid.stride * (grid.patch + 1))
