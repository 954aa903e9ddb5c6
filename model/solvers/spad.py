"""The baselines of a SPAD array, for any number of planes and any light.

A pixel's share of ones is unbiased however few they are, so that is what gets averaged. It is
solved for the rate last.
"""

import numpy as np
from scipy import fft, ndimage, special

from ..physics.sensor import Sensor
from ..physics.stabilization import anscombe
from . import denoisers

PER_PIXEL = ("binned", "ml")
"""With no optical blur, these two methods are the same."""

BLUR_SIGMAS = (0, *np.geomspace(0.25, 128, 55).tolist())
_WIDEST_KERNEL = 4  # the σ beyond which a cosine transform is quicker


def ceiling(planes: int) -> float:
    """The rate that stands for all ones, as in the stabilized form of MLNet."""
    return float(np.log(16 * planes))


def binned(sensor: Sensor, ones: np.ndarray) -> np.ndarray:
    """The likeliest rate from 0 to the peak. ``ones`` need not be whole."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.clip(ones / sensor.frames, 0, 1)), sensor.peak)


def blurred(sensor: Sensor, ones: np.ndarray) -> denoisers.Tunable:
    """The rate of the ones under a Gaussian of a given σ in pixels."""
    return lambda sigma: binned(sensor, _gaussian(ones.astype(float), sigma))


def _gaussian(picture: np.ndarray, sigma: float) -> np.ndarray:
    if sigma <= _WIDEST_KERNEL:
        return ndimage.gaussian_filter(picture, sigma)
    gains = (np.exp(-((np.pi * sigma * np.arange(n) / n) ** 2) / 2) for n in picture.shape)
    return fft.idctn(fft.dctn(picture) * np.outer(*gains))


def stabilised_bm3d(sensor: Sensor, ones: np.ndarray) -> denoisers.Tunable:
    """BM3D under Anscombe's arcsine transform, sharpened by a given amount, and inverted."""
    planes = sensor.frames
    rates = np.geomspace(1e-4 / planes, ceiling(planes), 1024)
    means = np.append(anscombe(0, planes), _mean_arcsine(-np.expm1(-rates), planes))
    sharpened = denoisers.sharpened_bm3d(anscombe(ones, planes))
    rates = np.append(0, rates)
    return lambda amount: np.minimum(np.interp(sharpened(amount), means, rates), sensor.peak)


def _mean_arcsine(shares: np.ndarray, planes: int) -> np.ndarray:
    """Over the binomial distribution, out to eight of its widest standard deviations."""
    shares, half = shares[:, None], int(4 * np.sqrt(planes)) + 1
    length = min(2 * half + 1, planes + 1)
    ones = np.clip(np.round(shares * planes) - half, 0, planes + 1 - length) + np.arange(length)
    logs = ones * special.logit(shares) + special.gammaln(planes + 1)
    logs -= special.gammaln(ones + 1) + special.gammaln(planes - ones + 1)
    return (special.softmax(logs, axis=1) * anscombe(ones, planes)).sum(axis=1)


TUNABLE: denoisers.Tunables = {
    "blur": (blurred, BLUR_SIGMAS),
    "bm3d": (stabilised_bm3d, denoisers.SHARPENINGS),
}
