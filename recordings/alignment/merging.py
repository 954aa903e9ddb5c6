"""Adding up planes at the places that their fields give."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_STEPS = 4  # to a pixel, of the grid on which ones are added up
_LOBES = 6  # of the Lanczos kernel that leads from that grid to the pixels
_MARGIN = _LOBES * _STEPS
_SOUND_WEIGHT = 0.5  # of the nearest pixels'; with less, the kernel's negative lobes dominate


class Placement(NamedTuple):
    """Each pixel of the reference takes the sensor's nearest. All have a picture's shape."""

    source: np.ndarray
    """This is that pixel's index in a flattened plane."""
    inside: np.ndarray
    target: np.ndarray
    """This is the index of its exact place, in the flattened fine grid."""

    @classmethod
    def of(cls, field: np.ndarray) -> "Placement":
        """Work it out from each pixel's vector, ``(2, H, W)``."""
        _, height, width = field.shape
        whole = np.rint(field)
        down, across = whole.astype(np.int32)
        fine_down, fine_across = np.rint(_STEPS * (whole - field)).astype(np.int32)
        rows = np.arange(height, dtype=np.int32)[:, None]
        columns = np.arange(width, dtype=np.int32)
        row = rows + down
        column = columns + across
        inside = (row >= 0) & (row < height) & (column >= 0) & (column < width)
        fine_row = (_STEPS * rows + _MARGIN) + fine_down
        fine_column = (_STEPS * columns + _MARGIN) + fine_across
        return cls((row * width + column) * inside, inside, fine_row * _fine(width) + fine_column)

    def take(self, pictures: np.ndarray) -> np.ndarray:
        """Bring pictures of the sensor, ``(..., H, W)``, onto the reference."""
        return pictures.reshape(*pictures.shape[:-2], -1).take(self.source, axis=-1)


def _fine(pixels: int) -> int:
    return _STEPS * pixels + 2 * _MARGIN


class Sums:
    """Holds each channel's ones, and after them the planes that they were counted in."""

    def __init__(self, channels: int, height: int, width: int) -> None:
        self.nearest = np.zeros((channels + 1, height, width), np.float32)
        self.fine = np.zeros((channels + 1, _fine(height), _fine(width)), np.float32)

    def add(self, shares: np.ndarray, planes: np.ndarray, placement: Placement) -> None:
        """Add each channel's shares of ones, which are on the reference, as so many planes."""
        amounts = [*(shares * planes), planes]
        for nearest, fine, amount in zip(self.nearest, self.fine, amounts, strict=True):
            nearest += amount
            np.add.at(fine.ravel(), placement.target.ravel(), amount.ravel())


class Merged(NamedTuple):
    """Holds each channel's share of ones, and each pixel's planes."""

    shares: np.ndarray
    planes: np.ndarray


def merge(earlier: Sums, later: Sums) -> Merged:
    """Interpolate the sums at the pixels. Planes that did not move pass unchanged."""
    nearest = earlier.nearest + later.nearest
    filtered = _decimated(_decimated(earlier.fine + later.fine, 1), 2)
    planes = nearest[-1]
    is_sound = abs(filtered[-1] - planes) < (1 - _SOUND_WEIGHT) * planes
    chosen = np.where(is_sound, filtered, nearest)
    return Merged(chosen[:-1] / chosen[-1].clip(min=1e-6), planes)


def _decimated(fine: np.ndarray, axis: int) -> np.ndarray:
    """Filter along an axis, at the place of each pixel."""
    distances = np.arange(-_MARGIN, _MARGIN + 1) / _STEPS
    kernel = (np.sinc(distances) * np.sinc(distances / _LOBES)).round(9).astype(np.float32)
    windows = sliding_window_view(
        np.ascontiguousarray(np.moveaxis(fine, axis, 1)), len(kernel), axis=1
    )[:, ::_STEPS]
    return np.moveaxis(windows @ kernel, 1, axis)
