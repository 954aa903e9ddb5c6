"""Signs in the data that a capture has been read wrongly."""

import numpy as np

# Whether a scene persists along an axis.
_CLEAR_ERRORS = 5  # standard errors, by which one axis must beat the other
_CLEAR_RATIO = 2
_FEWEST_ROWS_FOR_SCENE = 8  # a first axis that is shorter is hardly a picture's side

# Whether a shape alone suggests other axes.
_FEWEST_ROWS_FOR_SHAPE = 16
_LANDSCAPE_CAMERAS = ((256, 512), (254, 496))  # real sensors that are twice as wide as high
_FAR_SQUARER = 1.9  # the ratio of two aspect ratios
_WIDEST_USUAL_ASPECT = 1.8  # just over 16:9
_LARGE_SENSOR = 256  # so many planes hardly equal a side by chance

# Whether the ones in the two halves of bytes differ.
_CLEAR_SHARE = 0.2
_CLEAR_DEVIATIONS = 10

# Whether a picture repeats along its rows.
_CLEAR_REPEAT = 10  # standard errors
_CHANCE_ERRORS = 2

# Whether values are scaled.
_ENOUGH_PIXELS = 20  # for a pattern in the values to be more than chance
_MOST_PLANES_IN_MEAN = 100  # with more, nearly every byte is some mean
_EXACT = 1e-6  # the error of a value that was not rounded to a whole number


def time_runs_along(sample: np.ndarray, shape: tuple[int, ...], axis: int) -> bool:
    """Tell whether ``axis``, 1 or 2, of a ``(T, H, W)`` reading is more like time than the first.

    A scene persists through time. Where the first planes show no scene, the shape decides.
    """
    planes = shape[0]
    if min(planes, shape[axis], len(sample)) < 2:
        return False
    usual, usual_error = _persistence(sample, 0)
    other, other_error = _persistence(sample, axis)
    margin = _CLEAR_ERRORS * np.hypot(usual_error, other_error)
    if usual - other > margin:
        return False
    other_is_clear = other - usual > margin and other > _CLEAR_RATIO * usual
    if other_is_clear and planes >= _FEWEST_ROWS_FOR_SCENE:
        return True
    return _shape_suggests_time(shape, axis)


def _persistence(sample: np.ndarray, axis: int) -> tuple[float, float]:
    """Measure the covariance of the means of an axis's two halves, and its standard error."""
    first, second = (_centred_mean(half, axis) for half in np.array_split(sample, 2, axis))
    covariance = np.mean(first * second)
    error = first.std() * second.std() / first.size**0.5
    return float(covariance), float(error)


def _centred_mean(values: np.ndarray, axis: int) -> np.ndarray:
    mean = values.mean(axis, np.float32)
    return np.nan_to_num(mean - mean.mean()).astype(float)


def _shape_suggests_time(shape: tuple[int, ...], axis: int) -> bool:
    """Tell whether the planes would be more like a sensor's if ``axis`` were time."""
    planes = shape[0]
    suspect = shape[axis]
    side = shape[1] if axis == 2 else shape[2]  # a side of the picture in either reading
    if shape[1:] in _LANDSCAPE_CAMERAS or planes < _FEWEST_ROWS_FOR_SHAPE:
        return False
    elongation_as_read = abs(np.log(side / suspect))
    elongation_otherwise = abs(np.log(planes / side))
    if elongation_as_read - elongation_otherwise > np.log(_FAR_SQUARER):
        return True
    would_be_square = planes == side and side != suspect
    has_usual_aspect = 1 < suspect / side < _WIDEST_USUAL_ASPECT
    return would_be_square and (planes >= _LARGE_SENSOR or not has_usual_aspect)


def bytes_are_counts(data: np.ndarray) -> bool:
    """Tell counts from packed pixels, in which the two halves of a byte are alike."""
    shared_with_next = data[1:] & data[:-1]
    return _halves_differ(data) or _halves_differ(shared_with_next)


def _halves_differ(data: np.ndarray) -> bool:
    high = int(np.bitwise_count(data >> 4).sum())
    low = int(np.bitwise_count(data & 0x0F).sum())
    deviation = (high + low) ** 0.5
    return abs(high - low) > max(_CLEAR_SHARE * max(high, low), _CLEAR_DEVIATIONS * deviation)


def narrower_width(image: np.ndarray, widths: tuple[int, ...]) -> int | None:
    """Find the true width, if each row of an image seems to be several rows of a narrower one.

    Pixels that lie a true width apart are neighbours, and so are more alike than those at half
    that distance, and no less alike than those that were taken for neighbours.
    """
    values = image.ravel().astype(np.float32)
    values -= values.mean()
    error = values.var() / values.size**0.5

    def covariance(lag: int) -> float:
        return float(np.mean(values[lag:] * values[:-lag]))

    as_read = covariance(image.shape[1])
    for width in widths:
        repeats = covariance(width) - covariance(width // 2) > _CLEAR_REPEAT * error
        if repeats and covariance(width) > as_read - _CHANCE_ERRORS * error:
            return width
    return None


def unscaled(image: np.ndarray, planes: int, full_scale: int) -> tuple[np.ndarray, np.ndarray]:
    """Turn scaled values into counts, and mark those that no count gives.

    Scaling may have rounded up or down.
    """
    values = np.nan_to_num(image.astype(float), nan=-1)
    counts = np.round(values.clip(0, full_scale) * (planes / full_scale))
    error = np.abs(counts * (full_scale / planes) - values)
    tolerance = _EXACT if full_scale in (1, planes) else 1
    return counts, error >= tolerance


def is_eight_bit_mean(image: np.ndarray, planes: int) -> bool:
    """Tell whether all values are means scaled to 255, and exceed ``planes`` or step as such."""
    if planes > _MOST_PLANES_IN_MEAN:
        return False
    values = np.unique(image)
    counts, stray = unscaled(values, planes, 255)
    if stray.any():
        return False
    if values[-1] > planes:
        return True
    return bool(1 in np.diff(counts) and np.count_nonzero(image) >= _ENOUGH_PIXELS)


def skipped_value(image: np.ndarray) -> int | None:
    """Find a value that no pixel has, between two common ones. Counts leave no such gap."""
    values, pixels = np.unique(image, return_counts=True)
    are_apart = np.diff(values.astype(float)) > 1
    are_common = np.minimum(pixels[1:], pixels[:-1]) >= _ENOUGH_PIXELS
    gaps = np.flatnonzero(are_apart & are_common)
    if len(gaps) == 0:
        return None
    return int(values[gaps[0]]) + 1
