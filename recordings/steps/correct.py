"""Taking a sensor's dark counts and uneven gain out of its pictures.

A pixel counts ``gain·x + dark`` photons a plane. Results are not clipped at zero, which would
bias every mean.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from ...model.physics.bad_pixels import filled
from ...model.physics.white_gain import WhiteGain
from ..calibration import Calibration

_SMOOTHING = 3.0  # pixels; about as far as a reconstruction spreads a pixel's counts


@dataclass(frozen=True, eq=False)
class Correction:
    """``dark`` and ``gain`` apply to a picture. Any ``fine_gain`` applies to the counts before it.

    The dark rates were measured in ``dark_planes`` planes.
    """

    dark: np.ndarray
    gain: np.ndarray | float
    fine_gain: np.ndarray | None
    dark_planes: int

    @classmethod
    def per_pixel(cls, calibration: Calibration, bad: np.ndarray) -> "Correction":
        """Suit a method that keeps each pixel to itself. A bad pixel shows its stand-in's rate."""
        gain = 1.0 if calibration.gains is None else filled(calibration.gains - 1, bad) + 1
        return cls(filled(calibration.dark_rates, bad), gain, None, calibration.planes)

    @classmethod
    def smoothed(cls, calibration: Calibration, bad: np.ndarray) -> "Correction":
        """Suit a method that smooths, and so would spread each pixel's gain over its neighbours.

        The gain's fine pattern therefore comes off the counts. Its slow changes come off the
        picture, because counts that are scaled far would no longer have a photon count's noise.
        """
        if calibration.gains is None:
            return cls(_smooth(calibration.dark_rates, bad), 1.0, None, calibration.planes)
        slow = _smooth(calibration.gains - 1, bad) + 1
        fine = np.where(bad, 1, calibration.gains / slow)
        return cls(_smooth(calibration.dark_rates / fine, bad), slow, fine, calibration.planes)

    def even_counts(self, ones: np.ndarray, planes: int) -> np.ndarray:
        """Give the ones that pixels without the fine gain would have had in each frame."""
        if self.fine_gain is None:
            return ones
        evened = np.empty_like(ones)
        for frame, result in zip(ones, evened, strict=True):
            exact = planes * (1 - (1 - frame / planes) ** (1 / self.fine_gain))
            result[:] = _rounded(exact, frame, planes)
        return evened

    def __call__(self, pictures: np.ndarray) -> np.ndarray:
        """Correct pictures whose last two axes are rows and columns."""
        return (pictures - self.dark) / self.gain


def without_white_gain(ones: np.ndarray, planes: int, white_gain: WhiteGain) -> np.ndarray:
    """Give the ones that white pixels with a gain of 1 would have had in each frame."""
    frames = [_rounded(white_gain.undone(frame, planes), frame, planes) for frame in ones]
    return np.array(frames, ones.dtype)


def _rounded(exact: np.ndarray, counted: np.ndarray, planes: int) -> np.ndarray:
    """Random rounding keeps the mean. Seeding it by what was ``counted`` keeps it repeatable."""
    dither = np.random.default_rng(zlib.crc32(counted.tobytes())).random(counted.shape)
    return np.floor(np.minimum(exact + dither, planes))


def standard_error(rates: np.ndarray, planes: int, correction: Correction | None) -> np.ndarray:
    """Give the standard error of each pixel's own rate, from binomial noise and the dark rate's."""
    if correction is None:
        return np.sqrt(np.expm1(rates) / planes)
    counted = np.maximum(rates * correction.gain + correction.dark, 0)
    variance = np.expm1(counted) / planes + np.expm1(correction.dark) / correction.dark_planes
    return np.sqrt(variance) / correction.gain


def _smooth(values: np.ndarray, bad: np.ndarray) -> np.ndarray:
    """Average the good pixels around each pixel."""
    from scipy import ndimage

    weights = ndimage.gaussian_filter(1.0 - bad, _SMOOTHING)
    return ndimage.gaussian_filter(values * ~bad, _SMOOTHING) / np.maximum(weights, 1e-9)
