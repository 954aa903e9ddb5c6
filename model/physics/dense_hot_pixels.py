"""Finding hot pixels that are so many that they touch, and hide each other.

Every pixel that stands above its darker surroundings starts as a suspect. Each round then tests
all pixels against their unsuspected neighbours, which clears the bright sides of edges. One missed
hot pixel costs more than hundreds of good ones that are masked, so the thresholds are low.

A level is a count after Anscombe's transform, so its unit is the noise's standard deviation.
"""

import numpy as np
from scipy import ndimage

from .neighbours import CORNERS, SIDES, ring

_SUSPECT = 3.5  # standard deviations above the darker surroundings
_DARKER_PERCENTILE = 30  # of 5x5 pixels; good even where half of them are hot
_ROUNDS = 5
_THRESHOLD = 2.8  # standard deviations above the good neighbours' mean

# The nearest neighbours count most. The outer ones decide where all of those are hot.
_WEIGHTS = np.pad([[0.4, 1, 0.4], [1, 0, 1], [0.4, 1, 0.4]], 1, constant_values=0.02)

_BESIDE_EDGE = 10.0  # standard deviations above the edge's darker side
_FEWEST_AGREEING = 3  # neighbours; two are alike by chance

_LINE = 9  # pixels; chance puts no more hot ones in a row
_ON_LINE = 1.5  # standard deviations by which a pixel of a line may exceed its lowest

_HALO = 1.0  # standard deviations by which a light lifts its neighbours
_SHARPNESS = 8.0  # a light's peak is at most so many times its halo
_FAINT = 6.0  # standard deviations; under this height, noise hides part of a halo
_NOISY_PEAK = 2.0  # standard deviations by which noise lifts a pixel of a light over its middle
_LIGHT_SIZE = 5  # pixels across which a small light is kept


def find_dense_hot_pixels(levels: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Mark the hot pixels, from each pixel's level and its photons a plane."""
    darker = ndimage.percentile_filter(levels, _DARKER_PERCENTILE, size=5, mode="mirror")
    off_line = levels - _line_levels(levels) > _ON_LINE
    hot = (levels - darker > _SUSPECT) & off_line
    for _ in range(_ROUNDS):
        mean, deviation = _predict(levels, ~hot, darker)
        hot = (levels - mean > _THRESHOLD * deviation) & off_line
    hot |= _beside_edges(levels, hot)
    return hot & ~_in_lights(levels, rates, hot)


def _predict(
    levels: np.ndarray, good: np.ndarray, fallback: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the level that a pixel's good neighbours predict, and the scatter about it."""
    weight = _weighted_sum(good.astype(float))
    has_neighbours = weight > 0
    weight = np.where(has_neighbours, weight, 1)
    mean = _weighted_sum(good * levels) / weight
    variance = _weighted_sum(good * levels**2) / weight - mean**2
    deviation = np.sqrt(np.maximum(variance, 1))  # of the texture, and at least of the noise
    return np.where(has_neighbours, mean, fallback), deviation


def _weighted_sum(values: np.ndarray) -> np.ndarray:
    return ndimage.correlate(values, _WEIGHTS, mode="constant")


def _beside_edges(levels: np.ndarray, hot: np.ndarray) -> np.ndarray:
    """Mark the hot pixels that a sharp edge hides, by raising their neighbours' variance.

    Such a pixel is far above an even majority of its good neighbours, and like none of the rest.
    """
    near = ring(np.where(hot, np.inf, levels), 1)
    good = np.isfinite(near).sum(axis=0)
    middle = np.maximum(good - 1, 0) // 2
    median = np.take_along_axis(np.sort(near, axis=0), middle[None], axis=0)[0]
    median = np.where(good > 0, median, levels)
    agreeing = (np.abs(near - median) < _THRESHOLD).sum(axis=0)
    is_even = agreeing >= np.maximum(good / 2, _FEWEST_AGREEING)
    is_alone = np.abs(near - levels).min(axis=0) > _THRESHOLD
    return is_even & is_alone & (levels - median > _BESIDE_EDGE)


def _line_levels(levels: np.ndarray) -> np.ndarray:
    """Give the highest level that a whole straight line through each pixel reaches."""
    diagonal = np.eye(_LINE, dtype=bool)
    lines = [np.ones((1, _LINE), bool), np.ones((_LINE, 1), bool), diagonal, diagonal[::-1]]
    opened = [ndimage.grey_opening(levels, footprint=line, mode="constant") for line in lines]
    return np.max(opened, axis=0)


def _in_lights(levels: np.ndarray, rates: np.ndarray, hot: np.ndarray) -> np.ndarray:
    """Mark the pixels of small lights. A bright one needs a whole halo, which chance lacks."""
    side_level = np.sort(ring(levels, 1)[SIDES], axis=0)[1]
    background_level = _background(levels, hot)
    is_peak = (levels >= side_level) & (side_level - background_level > _HALO)
    is_faint = levels - background_level < _FAINT

    background = _background(rates, hot)
    near = ring(rates, 1) - background
    halo = near[SIDES].min(axis=0)
    lifts_all_sides = _SHARPNESS * halo > rates - background
    lifts_corners = _SHARPNESS * np.sort(near[CORNERS], axis=0)[1] > halo
    is_light = is_peak & (is_faint | (lifts_all_sides & lifts_corners))
    highest = np.where(is_light, levels + _NOISY_PEAK, -np.inf)
    return levels <= ndimage.maximum_filter(highest, _LIGHT_SIZE)


def _background(values: np.ndarray, hot: np.ndarray) -> np.ndarray:
    """Take a high value among the good pixels around a light, so that an edge is no halo."""
    radius = _LIGHT_SIZE // 2 + 1
    # Zeros beyond the border, where a reflection would make a light its own background.
    padded = np.pad(np.where(hot, 0, values), radius)
    around = ring(padded, radius)[:, radius:-radius, radius:-radius]
    return np.sort(around, axis=0)[-3]
