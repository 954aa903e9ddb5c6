"""What a network reads: for each pixel, the ones in each group of its jots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .likelihood import fisher_information
from .sensor import Sensor

_FEW_READINGS = 64  # up to here, a fit to one pixel's bits is biased


@dataclass(frozen=True)
class JotGroups:
    """A pixel's jots, pooled by ascending threshold or each alone in row order.

    Under a box ``H`` a pixel's jots share one rate, so pooling them loses nothing.
    """

    sensor: Sensor
    pooled: bool

    @cached_property
    def of_jot(self) -> np.ndarray:
        """Each of a pixel's jots, in row order, belongs to the group whose number stands here."""
        thresholds = self.sensor.pixel_thresholds.ravel()
        if self.pooled:
            return np.unique(thresholds, return_inverse=True)[1]
        return np.arange(thresholds.size)

    @cached_property
    def thresholds(self) -> np.ndarray:
        """The jots of each group share this threshold."""
        first_jots = np.unique(self.of_jot, return_index=True)[1]
        return self.sensor.pixel_thresholds.ravel()[first_jots]

    @cached_property
    def readings(self) -> np.ndarray:
        """Each group has this many bits in a capture, and so can count no more ones."""
        return np.bincount(self.of_jot) * self.sensor.frames

    @property
    def few_readings(self) -> bool:
        """A pixel has few readings if its own bits say little about its rate."""
        return self.readings.sum() <= _FEW_READINGS

    def count(self, ones: np.ndarray) -> np.ndarray:
        """Add each jot's ones, ``(H·s, W·s)``, into the groups' counts, ``(H, W, groups)``."""
        s = self.sensor.oversampling
        shape = (ones.shape[0] // s, ones.shape[1] // s, len(self.thresholds))
        counts = np.zeros(shape, np.min_scalar_type(self.readings.max()))
        for jot, group in enumerate(self.of_jot):
            y, x = divmod(jot, s)
            counts[..., group] += ones[y::s, x::s].astype(counts.dtype)
        return counts

    def information(self, rates: np.ndarray) -> np.ndarray:
        """Give the Fisher information about ``λ`` in all of a pixel's readings, at these rates."""
        return fisher_information(rates[..., None], self.thresholds) @ self.readings

    def rate_of_total(self, darkest: float, brightest: float) -> np.ndarray:
        """For each total of ones that a pixel can have, find the rate at which it is expected."""
        from scipy import special

        rates = np.geomspace(darkest, brightest, 4096)
        expected = special.gammainc(self.thresholds, rates[:, None]) @ self.readings
        return np.interp(np.arange(self.readings.sum() + 1), expected, rates)


@dataclass(frozen=True)
class Totals:
    """All of a pixel's jots as one group, which keeps most of what they tell."""

    sensor: Sensor

    @property
    def readings(self) -> np.ndarray:
        return np.array([self.sensor.oversampling**2 * self.sensor.frames])

    def count(self, ones: np.ndarray) -> np.ndarray:
        """Add each jot's ones, ``(H·s, W·s)``, into each pixel's, ``(H, W, 1)``."""
        s = self.sensor.oversampling
        dtype = np.min_scalar_type(self.readings[0])
        lines = ones.reshape(-1, s, ones.shape[1]).sum(axis=1, dtype=dtype)
        # Adding strided columns is quicker than a sum over a short last axis.
        totals = lines[:, ::s]
        for x in range(1, s):
            totals = totals + lines[:, x::s]
        return totals[..., None]
