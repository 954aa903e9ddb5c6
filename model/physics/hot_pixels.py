"""Finding the pixels of a SPAD array that fire without light."""

from functools import partial

import numpy as np

from .stabilization import anscombe

# A hot pixel stands this many standard deviations above its neighbours.
_LIKELY = 4.0
_SURE = 5.0
_STARKEST = 15.0
_SECOND_HIGHEST = 0.85  # standard deviations by which noise lifts the second highest of eight

# A point of light lifts its neighbours by this many standard deviations, and by 1/8 of its height.
_HALO = 1.0
_SHARPNESS = 8.0

_LARGEST_CLUSTER = 4  # pixels; a line of light is longer
_SIDES = [1, 3, 4, 6]  # the places, among the eight neighbours, of those that share an edge

# Beyond this share and number of sure pixels, a photograph's glints cannot explain them.
_HOT_SENSOR_SHARE = 0.001
_HOT_SENSOR_PIXELS = 3

# In the dark, a hot pixel counts this many times the typical ones, by no more than this chance.
_DARK_FACTOR = 5.0
_CHANCE = 1e-6
_TYPICAL_PERCENTILE = 90  # leaves the hot pixels out of the typical count


def rates_of(ones: np.ndarray, planes: int) -> np.ndarray:
    """Convert ones to photons a plane. All ones count as half a plane fewer."""
    return -np.log1p(-np.minimum(ones, planes - 0.5) / planes)


def find_hot_pixels(ones: np.ndarray, planes: int) -> np.ndarray:
    """Mark the pixels that stand far above their neighbours, from their ones in some planes.

    A lens spreads even a point of light onto the neighbours, and a hot pixel lifts none. A sensor
    with hardly any sure ones is taken as clean, and then only the starkest are marked.
    """
    if min(ones.shape) < 3:
        return np.zeros(ones.shape, bool)
    ones = ones.astype(np.float32)
    sure = _peaks(ones, ones, planes, _SURE)
    if sure.sum() < max(_HOT_SENSOR_SHARE * sure.size, _HOT_SENSOR_PIXELS):
        return _peaks(ones, ones, planes, _STARKEST)
    hot = sure | _clusters(ones, planes)
    median = np.median(np.concatenate([ones[None], _ring(ones, 1)]), axis=0)
    for _ in range(2):  # one hot pixel can hide the next
        cleaned = np.where(hot, median, ones)
        hot = hot | _peaks(ones, cleaned, planes, _LIKELY)
    return hot


def _clusters(ones: np.ndarray, planes: int) -> np.ndarray:
    """Mark small groups of hot pixels that touch, and so hide each other."""
    from scipy import ndimage

    stark = _peaks(ones, ones, planes, _SURE + _SECOND_HIGHEST, rank=3)
    labels, _ = ndimage.label(stark, np.ones((3, 3)))
    small = np.bincount(labels.ravel()) <= _LARGEST_CLUSTER
    others = np.where(stark, 0, ones)
    second_highest = np.sort(_ring(others, 1), axis=0)[-2]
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
    near = _ring(around, 1)
    reference = np.sort(near, axis=0)[rank]
    stark = stabilized(ones) - stabilized(reference) > deviations - _SECOND_HIGHEST

    # A light lifts the pixels on three sides or more, and a line or a hot neighbour does not.
    lifted = np.sort(near[_SIDES], axis=0)[1]
    background = np.sort(_ring(around, 2), axis=0)[-6:-2].mean(axis=0)
    background_rate = rates_of(background, planes)
    peak = rates_of(ones, planes) - background_rate
    halo = rates_of(lifted, planes) - background_rate
    halo_is_real = stabilized(lifted) - stabilized(background) > _HALO
    is_light = halo_is_real & (_SHARPNESS * halo > peak)
    return stark & ~is_light


def _ring(values: np.ndarray, radius: int) -> np.ndarray:
    """Stack each pixel's neighbours at this distance, row by row, along a new first axis."""
    height, width = values.shape
    padded = np.pad(values, radius, mode="reflect")
    on_ring = np.ones((2 * radius + 1, 2 * radius + 1), bool)
    on_ring[1:-1, 1:-1] = False
    return np.stack([padded[y : y + height, x : x + width] for y, x in np.argwhere(on_ring)])


def find_hot_in_the_dark(ones: np.ndarray, planes: int) -> np.ndarray:
    """Mark the pixels of a dark capture that fire far more than is typical, and not by chance."""
    from scipy import special

    highest_typical = max(np.percentile(ones, _TYPICAL_PERCENTILE), 1)
    typical = ones[ones <= highest_typical].mean()
    unlikely = special.gammainc(np.maximum(ones, 1), typical) < _CHANCE
    return unlikely & (ones > _DARK_FACTOR * typical)
