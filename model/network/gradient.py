"""The likelihood gradient as a network sees it: clamped, and scaled to suit a step near 1.

``∂ℓ/∂λ`` is unbounded, so each group of jots sees the rate clamped to a window around its
threshold, and the result is clipped. Float, training, fixed point and gateware all use this clamp.
"""

from dataclasses import dataclass

import numpy as np

from ..physics.counts import JotGroups
from ..physics.likelihood import likelihood_curvature, score_terms
from ..support.arrays import Array
from .rho import Rho

CLAMP_ARRAYS = ("darkest", "brightest", "gain")

_WINDOW_RADIUS = 3.0  # in √λ, where one standard deviation of the count is 0.5
_HEADROOM = 1.25  # an estimate may overshoot the sensor's peak
_LIMIT = 1.5  # on a gradient that is scaled for a step near 1
_RATES_IN_A_WINDOW = 32  # at which its peak information is sought


@dataclass(frozen=True, eq=False)
class Clamp:
    """Each group has a window of rates and a gain, and the gradient's magnitude has a limit."""

    darkest: np.ndarray
    brightest: np.ndarray
    gain: np.ndarray
    limit: float


def pixel_information(groups: JotGroups, rho: Rho, rates: np.ndarray) -> np.ndarray:
    """Give the Fisher information about a pixel's ``u`` in its jots, at these rates."""
    return groups.information(rates) * rho.slope(rho.inverse(rates)) ** 2


def design_clamp(groups: JotGroups, rho: Rho) -> Clamp:
    """Put a window around each threshold, with a gain of one over its peak information."""
    sensor = groups.sensor
    if groups.pooled:
        floor = min(sensor.peak / 200, 0.05)
    else:
        floor = sensor.peak / 50  # without ρ′ beside it, ∂ℓ/∂λ is too steep to tabulate near zero
    ceiling = sensor.peak * _HEADROOM
    roots = np.sqrt(np.minimum(groups.thresholds, ceiling))
    darkest = np.maximum(np.maximum(roots - _WINDOW_RADIUS, 0) ** 2, floor)
    brightest = np.minimum((roots + _WINDOW_RADIUS) ** 2, ceiling)

    rates = np.geomspace(darkest, brightest, _RATES_IN_A_WINDOW)
    information = pixel_information(groups, rho, rates)
    return Clamp(darkest, brightest, 1 / information.max(axis=0), _LIMIT)


class GradientTerms:
    """A group's share of the gradient is ``base(t) − count·slope(t)``. Groups are the last axis.

    For pooled groups ``t`` is ``u`` and the share is ``ρ′(u)·∂ℓ/∂λ``, which stays in range where
    its factors do not. For single jots ``t`` is the jot's rate and the share is ``∂ℓ/∂λ``.
    """

    def __init__(self, groups: JotGroups, rho: Rho, clamp: Clamp) -> None:
        self.groups = groups
        self.rho = rho
        self.clamp = clamp
        if groups.pooled:
            self.low = rho.inverse(clamp.darkest)
            self.high = rho.inverse(clamp.brightest)
        else:
            self.low = clamp.darkest
            self.high = clamp.brightest

    def score_terms(self, t: Array) -> tuple[Array, Array]:
        """Give what a zero adds to the share, and what a one takes away."""
        t = np.clip(t, self.low, self.high)
        if self.groups.pooled:
            rate = self.rho(t)
            gain = self.clamp.gain * self.rho.slope(t)
        else:
            rate = t
            gain = self.clamp.gain
        zero, one = score_terms(rate, self.groups.thresholds)
        return gain * zero, gain * one

    def __call__(self, t: Array, counts: Array) -> Array:
        zero, one = self.score_terms(t)
        return self.groups.readings * zero - counts * (zero + one)

    def curvature(self, rates: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Give the derivative of single jots' shares by their rates."""
        inside = (self.low < rates) & (rates < self.high)
        rates = np.clip(rates, self.low, self.high)
        bend = likelihood_curvature(rates, self.groups.thresholds, counts, self.groups.readings)
        return self.clamp.gain * bend * inside
