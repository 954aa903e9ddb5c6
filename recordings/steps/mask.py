"""The pixels that are left out of the likelihood."""

from collections.abc import Sequence

import numpy as np

from ...model.physics.bad_pixels import Mask, pixel_mask
from ...model.physics.sensor import Sensor
from ...model.support.errors import JotnetError
from ..readers.masks import joined
from . import AUTO

BadPixels = np.ndarray | str | Sequence[np.ndarray | str] | None
"""A mask, ``"auto"``, or a list of those to join."""


def given_masks(bad_pixels: BadPixels) -> list[np.ndarray]:
    """List the masks among what a user gave."""
    return [np.asarray(one, bool) for one in _as_list(bad_pixels) if not isinstance(one, str)]


def asks_for_search(bad_pixels: BadPixels) -> bool:
    """Tell whether a user asked for hot pixels to be found in the recording."""
    words = [one for one in _as_list(bad_pixels) if isinstance(one, str)]
    for word in words:
        if word != AUTO:
            raise JotnetError(f"bad_pixels is {word!r}; expected {AUTO!r}, or a mask of read_mask")
    return bool(words)


def joined_mask(masks: list[np.ndarray], sensor: Sensor, size: tuple[int, int]) -> Mask:
    """Join masks of pixels or of jots into one for a picture of this height and width."""
    checked = [pixel_mask(mask, sensor, *size) for mask in masks]
    return joined(mask for mask in checked if mask is not None) if masks else None


def _as_list(bad_pixels: BadPixels) -> list[object]:
    if bad_pixels is None:
        return []
    if not isinstance(bad_pixels, list | tuple):
        return [bad_pixels]
    shapes = {np.shape(one) for one in bad_pixels}
    if [len(shape) for shape in shapes] == [1]:  # the rows of a single mask
        return [bad_pixels]
    return list(bad_pixels)
