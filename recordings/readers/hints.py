"""Signs in the data that a capture has been read wrongly."""

import numpy as np

_LANDSCAPE_CAMERAS = ((256, 512), (254, 496))
_ENOUGH_PIXELS = 20


def time_runs_along(sample: np.ndarray, shape: tuple[int, ...], axis: int) -> bool:
    """Whether ``axis``, 1 or 2, of a ``(T, H, W)`` reading is more like time than the first.

    A scene persists through time. Where the first planes show no scene, the shape decides.
    """
    planes, middle, suspect = shape[0], shape[3 - axis], shape[axis]
    if min(planes, suspect) < 2 or len(sample) < 2:
        return False
    (usual, usual_error), (other, error) = (_persistence(sample, one) for one in (0, axis))
    margin = 5 * np.hypot(usual_error, error)
    if usual - other > margin:
        return False
    if other - usual > margin and other > 2 * usual and planes >= 8:
        return True
    if shape[1:] in _LANDSCAPE_CAMERAS or planes < 16:
        return False
    squarer = abs(np.log(middle / suspect)) - abs(np.log(planes / middle))
    square_sensor = planes == middle != suspect and (
        planes >= 256 or not 1 < suspect / middle < 1.8
    )
    return bool(squarer > np.log(1.9) or square_sensor)


def _persistence(sample: np.ndarray, axis: int) -> tuple[float, float]:
    """The covariance of the means of an axis's two halves, and its standard error."""
    halves = (half.mean(axis, np.float32) for half in np.array_split(sample, 2, axis))
    first, second = (np.nan_to_num(half - half.mean()).astype(float) for half in halves)
    return float(np.mean(first * second)), float(first.std() * second.std() / first.size**0.5)


def bytes_are_counts(data: np.ndarray) -> bool:
    """The two halves of a byte of packed pixels are alike. Those of a count are not."""
    for sample in (data, data[1:] & data[:-1]):
        high, low = (int(np.bitwise_count(half).sum()) for half in (sample >> 4, sample & 15))
        if abs(high - low) > max(0.2 * max(high, low), 10 * (high + low) ** 0.5):
            return True
    return False


def unscaled(image: np.ndarray, planes: int, full_scale: int) -> tuple[np.ndarray, np.ndarray]:
    """Counts, and where no count gives the value. Scaling may have rounded up or down."""
    values = np.nan_to_num(image.astype(float), nan=-1)
    counts = np.round(values.clip(0, full_scale) * (planes / full_scale))
    error = np.abs(counts * (full_scale / planes) - values)
    return counts, error >= (1e-6 if full_scale in (1, planes) else 1)


def is_eight_bit_mean(image: np.ndarray, planes: int) -> bool:
    """Whether every value is a scaled mean, and they exceed ``planes`` or step as means do."""
    values = np.unique(image)
    counts, stray = unscaled(values, planes, 255)
    if planes > 100 or stray.any():  # with many planes nearly every byte is some mean
        return False
    stepping = 1 in np.diff(counts) and np.count_nonzero(image) >= _ENOUGH_PIXELS
    return bool(values[-1] > planes or stepping)


def skipped_value(image: np.ndarray) -> int | None:
    """A value that no pixel has, between two common ones. Counts of photons leave no such gap."""
    values, pixels = np.unique(image, return_counts=True)
    gaps = (np.diff(values.astype(float)) > 1) & (
        np.minimum(pixels[1:], pixels[:-1]) >= _ENOUGH_PIXELS
    )
    return int(values[gaps.argmax()]) + 1 if gaps.any() else None
