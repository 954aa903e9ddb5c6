"""Finding the pixels of a SPAD array that fire without light."""

from functools import partial

import numpy as np

from .stabilization import anscombe

_SURE, _LIKELY = 5.0, 4.0  # standard deviations above the neighbours
_SECOND_HIGHEST = 0.85  # standard deviations by which noise lifts the second highest of eight
_HALO, _SHARPNESS = 1.0, 8.0  # a light lifts its neighbours this far, and by 1/8 of its height
_CLUSTER = 4  # pixels
_SIDES = [1, 3, 4, 6]
_HOT_SENSOR = (
    0.001  # the share of sure pixels beyond which a photograph's glints cannot explain them
)
_DARK_FACTOR, _CHANCE = 5.0, 1e-6


def rates_of(ones: np.ndarray, planes: int) -> np.ndarray:
    """Photons a plane. All ones count as half a plane fewer."""
    return -np.log1p(-np.minimum(ones, planes - 0.5) / planes)


def find_hot_pixels(ones: np.ndarray, planes: int) -> np.ndarray:
    """Those that stand far above their neighbours, from each pixel's ones in some planes.

    A lens spreads even a point of light onto the neighbours, and a hot pixel lifts none. A sensor
    with hardly any sure ones is taken as clean, and then only the starkest are marked.
    """
    if min(ones.shape) < 3:
        return np.zeros(ones.shape, bool)
    ones = ones.astype(np.float32)
    sure = _peaks(ones, ones, planes, _SURE)
    if sure.sum() < max(_HOT_SENSOR * sure.size, 3):
        return _peaks(ones, ones, planes, 3 * _SURE)
    hot = sure | _clusters(ones, planes)
    median = np.median(np.concatenate([ones[None], _ring(ones, 1)]), axis=0)
    for _ in range(2):  # one hot pixel can hide the next
        hot = hot | _peaks(ones, np.where(hot, median, ones), planes, _LIKELY)
    return hot


def _clusters(ones: np.ndarray, planes: int) -> np.ndarray:
    """A few that touch, and so hide each other. A line of light is longer."""
    from scipy import ndimage

    stark = _peaks(ones, ones, planes, _SURE + _SECOND_HIGHEST, rank=3)
    labels, _ = ndimage.label(stark, np.ones((3, 3)))
    beside = np.sort(_ring(ones * ~stark, 1), axis=0)[-2]
    sharp = rates_of(ones, planes) > _SHARPNESS * rates_of(beside, planes)
    return stark & sharp & (np.bincount(labels.ravel()) <= _CLUSTER)[labels]


def _peaks(
    ones: np.ndarray, around: np.ndarray, planes: int, deviations: float, rank: int = 6
) -> np.ndarray:
    even = partial(anscombe, planes=planes)
    # The second highest neighbour is on any line or edge through the pixel, and ignores a hot one.
    near, further = (_ring(around, radius) for radius in (1, 2))
    stark = even(ones) - even(np.sort(near, axis=0)[rank]) > deviations - _SECOND_HIGHEST
    # A light lifts the pixels on three sides or more, and a line or a hot neighbour does not.
    floor, lifted = np.sort(further, axis=0)[-6:-2].mean(axis=0), np.sort(near[_SIDES], axis=0)[1]
    peak, halo = (rates_of(n, planes) - rates_of(floor, planes) for n in (ones, lifted))
    return stark & ~((even(lifted) - even(floor) > _HALO) & (_SHARPNESS * halo > peak))


def _ring(values: np.ndarray, radius: int) -> np.ndarray:
    """Those around each pixel at this distance, row by row."""
    padded, (height, width) = np.pad(values, radius, mode="reflect"), values.shape
    places = np.argwhere(np.pad(np.zeros((2 * radius - 1,) * 2), 1, constant_values=1))
    return np.stack([padded[y : y + height, x : x + width] for y, x in places])


def find_hot_in_the_dark(ones: np.ndarray, planes: int) -> np.ndarray:
    """With no light: those at over five times the typical rate, beyond what chance would give."""
    from scipy import special

    typical = ones[ones <= max(np.percentile(ones, 90), 1)].mean()
    unlikely = special.gammainc(np.maximum(ones, 1), typical) < _CHANCE
    return unlikely & (ones > _DARK_FACTOR * typical)
