"""Counting the ones in stored bit-planes, or in stored sums of them."""

import numpy as np

from ..support.errors import JotnetError

_WHITE_LEVELS = (255, 65535)  # pictures store a one as white
_MOST_IN_A_BYTE = 255


def count_bits(planes: np.ndarray, first: int) -> np.ndarray:
    """Count each jot's ones in some planes. ``first`` is the first one's number, for errors."""
    ones = np.zeros(planes.shape[1:], np.uint32)
    if planes.dtype == bool and planes.view(np.uint8).max() <= 1:  # Pillow's True is 255
        planes = planes.view(np.uint8)
    if planes.dtype == np.uint8 and planes.max() <= 1:
        for start in range(0, len(planes), _MOST_IN_A_BYTE):
            ones += planes[start : start + _MOST_IN_A_BYTE].sum(axis=0, dtype=np.uint8)
        return ones
    for number, plane in enumerate(planes, first):
        ones += _as_bits(plane, number)
    return ones


def count_sums(images: np.ndarray, first: int, summed: int) -> np.ndarray:
    """Count each jot's ones in images that each sum ``summed`` planes."""
    ones = np.zeros(images.shape[1:], np.uint32)
    for number, image in enumerate(images, first):
        ones += _as_sums(image, number, summed)
    return ones


def _as_bits(plane: np.ndarray, number: int) -> np.ndarray:
    bits = plane != 0
    highest = plane.max()
    one = highest if highest in _WHITE_LEVELS else 1
    stray = bits & (plane != one)
    if stray.any():
        row, column = np.unravel_index(stray.argmax(), stray.shape)
        raise JotnetError(
            f"the capture holds {plane[row, column]} in plane {number}, row {row}, "
            f"column {column}; expected zeros and ones. For sums of N planes give `summed=N`. "
            "Packed bits must be unpacked or declared"
        )
    return bits


def _as_sums(image: np.ndarray, number: int, summed: int) -> np.ndarray:
    if image.dtype.kind in "bu" and int(image.max()) <= summed:
        return image.astype(np.uint16, copy=False)
    image = image.astype(float if image.dtype.kind == "f" else np.int64)
    valid = (image >= 0) & (image <= summed) & (image == np.round(image))
    if not valid.all():
        row, column = np.unravel_index(valid.argmin(), valid.shape)
        value = image[row, column]
        cause = "more than" if value > summed else "not a number of ones that"
        raise JotnetError(
            f"stored image {number} holds {value} in row {row}, column {column}, which is {cause} "
            f"a sum of {summed} planes can hold. Give the true number with `summed=`, or "
            "`full_scale=` if the sums are scaled"
        )
    return image.astype(np.uint16)
