"""Hot and dead pixels. They add nothing to the likelihood, and start from a good neighbour."""

import numpy as np

from ..support.errors import JotnetError
from .sensor import Sensor

Mask = np.ndarray | None
"""True for each bad pixel, or None if there are none."""


def pixel_mask(mask: Mask, sensor: Sensor, height: int, width: int) -> Mask:
    """A mask of pixels or of jots, as one of pixels. One bad jot spoils its pixel."""
    if mask is None:
        return None
    mask, s = np.asarray(mask, bool), sensor.oversampling
    if mask.shape == (height * s, width * s):
        mask = mask.reshape(height, s, width, s).max(axis=(1, 3))
    if mask.shape != (height, width):
        raise JotnetError(
            f"the bad-pixel mask has shape {mask.shape}, and the picture {(height, width)}; "
            "crop or pad the mask to match"
        )
    if mask.mean() > 0.5:
        raise JotnetError(
            f"the mask marks {mask.mean():.0%} of the pixels as bad, so it seems inverted. "
            "Bad is True in a .npy, and anything but white in a picture"
        )
    return mask


def filled(values: np.ndarray, bad: np.ndarray) -> np.ndarray:
    """Each bad pixel takes the one to its left, or in the first column the one above, or zero."""
    rows, columns = np.arange(len(bad))[:, None], np.arange(bad.shape[1])
    column = np.maximum.accumulate(np.where(bad, 0, columns), axis=1)
    above = np.maximum.accumulate(np.where(bad[:, :1], -1, rows), axis=0)
    row = np.where(column == 0, above, rows)
    return values[row, column] * (row >= 0).reshape(*bad.shape, *[1] * (values.ndim - 2))
