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
    """Give the rate that stands for all ones, as in the stabilized form of MLNet."""
    return float(np.log(16 * planes))


def binned(sensor: Sensor, ones: np.ndarray) -> np.ndarray:
    """Find the likeliest rate from 0 to the peak. ``ones`` need not be whole."""
    shares = np.clip(ones / sensor.frames, 0, 1)
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-shares), sensor.peak)


def blurred(sensor: Sensor, ones: np.ndarray) -> denoisers.Tunable:
    """Prepare the rate of the ones under a Gaussian, whose σ in pixels is the setting."""
    return lambda sigma: binned(sensor, _gaussian(ones.astype(float), sigma))


def _gaussian(picture: np.ndarray, sigma: float) -> np.ndarray:
    if sigma <= _WIDEST_KERNEL:
        return ndimage.gaussian_filter(picture, sigma)
    gains = (np.exp(-((np.pi * sigma * np.arange(n) / n) ** 2) / 2) for n in picture.shape)
    return fft.idctn(fft.dctn(picture) * np.outer(*gains))


def stabilised_bm3d(sensor: Sensor, ones: np.ndarray) -> denoisers.Tunable:
    """Prepare BM3D under Anscombe's arcsine transform. The setting sharpens it."""
    planes = sensor.frames
    rates = np.geomspace(1e-4 / planes, ceiling(planes), 1024)
    means = np.append(anscombe(0, planes), _mean_arcsine(-np.expm1(-rates), planes))
    sharpened = denoisers.sharpened_bm3d(anscombe(ones, planes))
    rates = np.append(0, rates)
    return lambda amount: np.minimum(np.interp(sharpened(amount), means, rates), sensor.peak)


def _mean_arcsine(shares: np.ndarray, planes: int) -> np.ndarray:
    """Average Anscombe's transform over the binomial distribution of each share of ones."""
    shares = shares[:, None]
    reach = int(4 * np.sqrt(planes)) + 1  # eight of the widest standard deviations
    length = min(2 * reach + 1, planes + 1)
    fewest = np.clip(np.round(shares * planes) - reach, 0, planes + 1 - length)
    ones = fewest + np.arange(length)
    logs = ones * special.logit(shares) + special.gammaln(planes + 1)
    logs -= special.gammaln(ones + 1) + special.gammaln(planes - ones + 1)
    return (special.softmax(logs, axis=1) * anscombe(ones, planes)).sum(axis=1)


TUNABLE: denoisers.Tunables = {
    "blur": (blurred, BLUR_SIGMAS),
    "bm3d": (stabilised_bm3d, denoisers.SHARPENINGS),
}
