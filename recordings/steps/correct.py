"""Taking a sensor's dark counts off its pictures."""

from dataclasses import dataclass

import numpy as np

from ..calibration import Calibration

_SMOOTHING = 3.0  # pixels; about as far as a reconstruction spreads a pixel's dark counts


@dataclass(frozen=True, eq=False)
class Correction:
    """``dark`` is what dark counts add to each pixel of a picture, in photons a plane."""

    dark: np.ndarray

    @classmethod
    def of(cls, calibration: Calibration, bad: np.ndarray) -> "Correction":
        """Smooth the good pixels' dark rates, as a reconstruction does."""
        from scipy import ndimage

        weights = ndimage.gaussian_filter(1.0 - bad, _SMOOTHING)
        rates = ndimage.gaussian_filter(calibration.dark_rates * ~bad, _SMOOTHING)
        return cls(rates / np.maximum(weights, 1e-9))

    def __call__(self, pictures: np.ndarray) -> np.ndarray:
        """Correct pictures whose last two axes are rows and columns."""
        return np.maximum(pictures - self.dark, 0)
