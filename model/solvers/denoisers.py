"""Baselines that bin and denoise. Those with a setting return the picture as a function of it.

They clip to the peak only at the end, because clipping the noise would darken the highlights.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import integrate, ndimage, special

from ..physics.counts import JotGroups
from ..physics.sensor import Sensor
from ..support.errors import import_extra
from .binned import fit_rates

Tunable = Callable[[float], np.ndarray]
Prepare = Callable[[Sensor, np.ndarray], Tunable]
Tunables = dict[str, tuple[Prepare, Sequence[float]]]
"""Each method's name leads to how it is prepared from a capture's ones, and the settings to try."""

BLUR_SIGMAS = (0, *np.geomspace(0.25, 8, 31).tolist())
SHARPENINGS = tuple(np.arange(0, 3.1, 0.125).tolist())
_SHARPENING_SIGMA = 0.7  # pixels
_DRAWS = 2000  # simulated pixels at each level, for the mean of a transform
_BM3D_SMALLEST_SIDE = 16  # its blocks need some room


def blurred(sensor: Sensor, ones: np.ndarray) -> Tunable:
    """Prepare binned ML under a Gaussian, whose σ in pixels is the setting."""
    groups = JotGroups(sensor, pooled=True)
    if not groups.few_readings:
        binned = fit_rates(groups, groups.count(ones))
        return lambda sigma: np.minimum(ndimage.gaussian_filter(binned, sigma), sensor.peak)
    # The fit of so few readings is biased, so their ones are blurred before they are solved.
    ones_in_pixel = groups.count(ones).sum(axis=-1, dtype=float)
    rates = np.linspace(0, 1, 512) ** 2 * sensor.peak
    expected = special.gammainc(groups.thresholds, rates[:, None]) @ groups.readings
    return lambda sigma: np.interp(ndimage.gaussian_filter(ones_in_pixel, sigma), expected, rates)


def stabilised_bm3d(sensor: Sensor, ones: np.ndarray) -> Tunable:
    """Prepare BM3D on the binned picture where its noise is 1. The setting sharpens it."""
    groups = JotGroups(sensor, pooled=True)
    rates = np.linspace(0.002, 1, 512) ** 2 * 2 * sensor.peak
    information = groups.information(rates)
    stabilised = integrate.cumulative_trapezoid(np.sqrt(information), rates, initial=0)
    if groups.few_readings:  # Anscombe's 3/8 of a count, without which the noise stays uneven
        stabilised = np.sqrt(stabilised**2 + 3 / 2)

    # The inverse must undo the mean of the transform, which differs from it when ones are few.
    levels = np.linspace(0.002, 1, 48) ** 2 * sensor.peak
    chances = special.gammainc(groups.thresholds, levels[:, None])
    draws = np.random.default_rng(0).binomial(groups.readings, chances, (_DRAWS, *chances.shape))
    means = np.interp(fit_rates(groups, draws), rates, stabilised).mean(axis=0)
    means = np.maximum.accumulate(means)

    binned = fit_rates(groups, groups.count(ones))
    sharpened = sharpened_bm3d(np.interp(binned, rates, stabilised))
    return lambda amount: np.interp(sharpened(amount), means, np.sqrt(levels)) ** 2


def sharpened_bm3d(picture: np.ndarray) -> Tunable:
    """Denoise a picture whose noise is 1. The setting is the amount of sharpening."""
    denoised = _bm3d(picture)
    detail = denoised - ndimage.gaussian_filter(denoised, _SHARPENING_SIGMA)
    return lambda amount: denoised + amount * detail


def papers_bm3d(sensor: Sensor, ones: np.ndarray) -> np.ndarray:
    """Denoise the jots' counts as Poisson, solve each jot for its rate, and average each pixel."""
    from scipy import stats  # slow to import, and only this baseline needs it

    denoised = _bm3d(2 * np.sqrt(ones + 3 / 8))
    # The exact unbiased inverse of Anscombe's transform, which is algebraic for large counts.
    means = np.linspace(0, 40, 400)
    counts = np.arange(120)
    expected = stats.poisson.pmf(counts, means[:, None]) @ (2 * np.sqrt(counts + 3 / 8))
    algebraic = denoised**2 / 4 - 1 / 8
    fired = np.where(denoised < expected[-1], np.interp(denoised, expected, means), algebraic)

    s = sensor.oversampling
    chances = (fired / sensor.frames).clip(0, 1).reshape(-1, s, ones.shape[1] // s, s)
    rates = special.gammaincinv(sensor.pixel_thresholds[:, None, :], chances)
    return np.minimum(rates, sensor.peak).mean(axis=(1, 3))


def _bm3d(picture: np.ndarray) -> np.ndarray:
    """Remove noise of standard deviation 1."""
    library = import_extra("bm3d", "bm3d")
    height, width = picture.shape
    padding = [(0, max(_BM3D_SMALLEST_SIDE - side, 0)) for side in picture.shape]
    padded = np.pad(picture, padding, mode="symmetric")
    span = max(np.ptp(picture), 1)  # its thresholds assume a picture from 0 to 1
    return library.bm3d(padded / span, 1 / span)[:height, :width] * span
