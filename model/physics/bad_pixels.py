"""Hot and dead pixels. They add nothing to the likelihood, and start from a good neighbour."""

import numpy as np

from ..support.errors import JotnetError
from .cfa import WHITE, Cfa
from .sensor import Sensor

Mask = np.ndarray | None
"""A mask is True for each bad pixel, or is None if there are none."""

_MOST_BAD = 0.5  # a mask that marks more of the pixels was most likely inverted


def pixel_mask(mask: Mask, sensor: Sensor, height: int, width: int) -> Mask:
    """Turn a mask of pixels or of jots into one of pixels. One bad jot spoils its pixel."""
    if mask is None:
        return None
    mask = np.asarray(mask, bool)
    s = sensor.oversampling
    if mask.shape == (height * s, width * s):
        mask = mask.reshape(height, s, width, s).max(axis=(1, 3))
    if mask.shape != (height, width):
        raise JotnetError(
            f"the bad-pixel mask has shape {mask.shape}, and the picture {(height, width)}; "
            "crop or pad the mask to match"
        )
    if mask.mean() > _MOST_BAD:
        raise JotnetError(
            f"the mask marks {mask.mean():.0%} of the pixels as bad, so it seems inverted. "
            "Bad is True or 1, or anything but white in a white picture"
        )
    return mask


def with_coloured(mask: Mask, cfa: Cfa, height: int, width: int) -> np.ndarray:
    """Add a sparse filter's coloured pixels to a mask, for a grey picture from its white ones."""
    if np.mean(cfa.pattern != WHITE) > _MOST_BAD:
        raise JotnetError(
            f"a grey model can leave out the coloured pixels of a filter that is mostly white, and "
            f"{cfa.name} is not; give `model='spad-colour'`"
        )
    coloured = cfa.codes(height, width) != WHITE
    return coloured if mask is None else coloured | mask


def filled(values: np.ndarray, bad: np.ndarray) -> np.ndarray:
    """Each bad pixel takes the one to its left, or in the first column the one above, or zero."""
    height, width = bad.shape
    rows = np.arange(height)[:, None]
    source_column = np.maximum.accumulate(np.where(bad, 0, np.arange(width)), axis=1)
    good_above = np.maximum.accumulate(np.where(bad[:, :1], -1, rows), axis=0)
    source_row = np.where(source_column == 0, good_above, rows)
    result = values[source_row, source_column]
    result[source_row < 0] = 0
    return result
