"""Finding the pixels of a SPAD array that fire without light."""

from functools import partial

import numpy as np

from .neighbours import SIDES, ring
from .stabilization import anscombe

# A hot pixel stands this many standard deviations above its neighbours.
_LIKELY = 4.0
SURE = 5.0
STARKEST = 15.0
_SECOND_HIGHEST = 0.85  # standard deviations by which noise lifts the second highest of eight

# A point of light lifts its neighbours by this many standard deviations, and by 1/8 of its height.
_HALO = 1.0
_SHARPNESS = 8.0

_LARGEST_CLUSTER = 4  # pixels; a line of light is longer

# Beyond this share and number of sure pixels, a photograph's glints cannot explain them.
_HOT_SENSOR_SHARE = 0.001
_HOT_SENSOR_PIXELS = 3
_HOT_MOSAIC_SHARE = 0.002  # a mosaic makes more of them
_DETAIL = 2.0  # standard deviations by which a detail of the scene lifts a pixel of another colour

# Beyond this share and number of sure pixels, many more are hidden in clusters.
_DENSE_SHARE = 0.032
_DENSE_PIXELS = 20

# In the dark, a hot pixel counts this many times the typical ones, by no more than this chance.
_DARK_FACTOR = 5.0
_CHANCE = 1e-6
_TYPICAL_PERCENTILE = 90  # leaves the hot pixels out of the typical count
_DENSE_IN_THE_DARK = 0.08  # with a larger share of hot pixels, that percentile no longer does


def rates_of(ones: np.ndarray, planes: int) -> np.ndarray:
    """Convert ones to photons a plane. All ones count as half a plane fewer."""
    return -np.log1p(-np.minimum(ones, planes - 0.5) / planes)


def is_hot_sensor(sure: np.ndarray) -> bool:
    """Tell whether more pixels are surely hot than a photograph's glints could explain."""
    return bool(sure.sum() >= max(_HOT_SENSOR_SHARE * sure.size, _HOT_SENSOR_PIXELS))


def unbiased_rates(planes: int) -> np.ndarray:
    """Give Nelson and Aalen's rate ``1/K + … + 1/(K−n+1)``, for each number of ones."""
    return np.append(0, np.cumsum(1 / np.arange(planes, 0, -1)))


def find_hot_pixels(ones: np.ndarray, planes: int) -> np.ndarray:
    """Mark the pixels that stand far above their neighbours, from their ones in some planes.

    A lens spreads even a point of light onto the neighbours, and a hot pixel lifts none. A sensor
    with hardly any sure ones is taken as clean, and then only the starkest are marked. One with
    very many is searched harder.
    """
    if min(ones.shape) < 3:
        return np.zeros(ones.shape, bool)
    ones = ones.astype(np.float32)
    sure = _peaks(ones, ones, planes, SURE)
    if not is_hot_sensor(sure):
        return _peaks(ones, ones, planes, STARKEST)
    hot = sure | _clusters(ones, planes)
    median = np.median(np.concatenate([ones[None], ring(ones, 1)]), axis=0)
    for _ in range(2):  # one hot pixel can hide the next
        cleaned = np.where(hot, median, ones)
        hot = hot | _peaks(ones, cleaned, planes, _LIKELY)
    if sure.sum() > max(_DENSE_SHARE * sure.size, _DENSE_PIXELS):
        from .dense_hot_pixels import find_dense_hot_pixels  # it imports SciPy

        hot |= find_dense_hot_pixels(anscombe(ones.astype(float), planes), rates_of(ones, planes))
    return hot


def find_hot_in_mosaic(ones: np.ndarray, planes: int, period: int) -> np.ndarray:
    """Mark the hot pixels behind a colour mosaic, whose tile has ``period`` pixels a side.

    Each pixel is compared with those at the same site of the tiles around it. A light's halo falls
    on other sites, so it is measured against their own surroundings.
    """
    ones = ones.astype(np.float32)
    hot = np.zeros(ones.shape, bool)
    background = np.empty_like(ones)
    gains = np.empty_like(ones)
    for row, column in np.ndindex(period, period):
        site = np.s_[row::period, column::period]
        hot[site] = find_hot_pixels(ones[site], planes)
        background[site] = np.median(ring(ones[site], 1), axis=0)
        gains[site] = rates_of(background[site].mean() + 1 / 2, planes)
    lift = anscombe(ones, planes) - anscombe(background, planes)
    excess = (rates_of(ones, planes) - rates_of(background, planes)) / gains

    # One site's pixels are far apart, so a fine detail stands out among them as a hot pixel does.
    beside = ring(np.where(lift > _DETAIL, excess, 0), 1)
    isolated = hot & (lift > SURE) & (excess > _SHARPNESS * np.sort(beside, axis=0)[-2])
    if isolated.sum() < max(_HOT_MOSAIC_SHARE * hot.size, _HOT_SENSOR_PIXELS):
        return isolated & (lift > STARKEST)

    halo_is_real = np.sort(ring(lift, 1)[SIDES], axis=0)[1] > _HALO
    halo = ring(excess, 1)[SIDES].min(axis=0)
    is_light = halo_is_real & (_SHARPNESS * halo > excess)
    return hot & ~is_light


def _clusters(ones: np.ndarray, planes: int) -> np.ndarray:
    """Mark small groups of hot pixels that touch, and so hide each other."""
    from scipy import ndimage

    stark = _peaks(ones, ones, planes, SURE + _SECOND_HIGHEST, rank=3)
    labels, _ = ndimage.label(stark, np.ones((3, 3)))
    small = np.bincount(labels.ravel()) <= _LARGEST_CLUSTER
    others = np.where(stark, 0, ones)
    second_highest = np.sort(ring(others, 1), axis=0)[-2]
    sharp = rates_of(ones, planes) > _SHARPNESS * rates_of(second_highest, planes)
    return stark & sharp & small[labels]


def _peaks(
    ones: np.ndarray, around: np.ndarray, planes: int, deviations: float, rank: int = 6
) -> np.ndarray:
    """Mark the pixels that stand above their neighbours in ``around``, and have no halo.

    They are compared with the neighbour of ascending ``rank``. By default that is the second
    highest, which lies on any line or edge through the pixel, and ignores one hot neighbour.
    """
    stabilized = partial(anscombe, planes=planes)
    near = ring(around, 1)
    reference = np.sort(near, axis=0)[rank]
    stark = stabilized(ones) - stabilized(reference) > deviations - _SECOND_HIGHEST
    if not stark.any():
        return stark

    # A light lifts the pixels on three sides or more, and a line or a hot neighbour does not.
    lifted = np.sort(near[SIDES], axis=0)[1]
    background = np.sort(ring(around, 2), axis=0)[-6:-2].mean(axis=0)
    background_rate = rates_of(background, planes)
    peak = rates_of(ones, planes) - background_rate
    halo = rates_of(lifted, planes) - background_rate
    halo_is_real = stabilized(lifted) - stabilized(background) > _HALO
    is_light = halo_is_real & (_SHARPNESS * halo > peak)
    return stark & ~is_light


def find_hot_in_the_dark(ones: np.ndarray, planes: int) -> np.ndarray:
    """Mark the pixels of a dark capture that fire far more than is typical, and not by chance."""
    above_median = _far_above(ones, max(float(np.median(ones)), 1))
    ordinary = ones
    if above_median.mean() > _DENSE_IN_THE_DARK:
        ordinary = ones[~above_median]
    highest_typical = max(np.percentile(ordinary, _TYPICAL_PERCENTILE), 1)
    return _far_above(ones, ones[ones <= highest_typical].mean())


def _far_above(ones: np.ndarray, typical: float) -> np.ndarray:
    from scipy import special

    unlikely = special.gammainc(np.maximum(ones, 1), typical) < _CHANCE
    return unlikely & (ones > _DARK_FACTOR * typical)
