"""Cameras whose stored planes are not quite their pixels."""

from functools import partial

import numpy as np

from ...model.support.errors import JotnetError
from .stacks import Stack

GREY = "swissspad2-grey"
COLOUR = "swissspad2-colour"
CAMERAS = (GREY, COLOUR)

_HALF = (256, 512)
_FULL = (512, 512)
ACTIVE_SIZES = {_HALF: (254, 496), _FULL: (509, 496)}
"""A SwissSPAD2's stored height and width, and those without its dead margins."""

_DEAD_ROWS = 2  # at the outer edge of each half
_ACTIVE_COLUMNS = 496
_SEAM = 256  # the chip lacks a row here, between its halves
_SWAPPED_COLUMNS = (range(252, 256), range(260, 264))  # in the colour camera


def active_size(camera: str, stored: tuple[int, ...]) -> tuple[int, int]:
    """Give the height and width of a camera's active area, or refuse the stored size."""
    sizes = [_HALF] if camera == COLOUR else [_HALF, _FULL]
    height, width = stored
    if stored not in sizes:
        expected = " or ".join(f"{columns}x{rows}" for rows, columns in sizes)
        raise JotnetError(f"its planes are {width}x{height}, and a {camera} has {expected}")
    return ACTIVE_SIZES[height, width]


def stored_size(active: tuple[int, ...]) -> tuple[int, int]:
    """Undo ``active_size``."""
    return next(stored for stored, size in ACTIVE_SIZES.items() if size == active)


def active_area(camera: str, planes: np.ndarray) -> np.ndarray:
    """Cut the active area out of ``(T, H, W)``. The row that the chip lacks becomes zeros."""
    if planes.shape[1] > _SEAM:
        whole = np.insert(planes, _SEAM, 0, axis=1)
        return whole[:, _DEAD_ROWS:-_DEAD_ROWS, :_ACTIVE_COLUMNS]
    columns = np.arange(_ACTIVE_COLUMNS)
    if camera == COLOUR:
        left, right = _SWAPPED_COLUMNS
        columns[left] = right
        columns[right] = left
    return planes[:, _DEAD_ROWS:, columns]


def corrected(stack: Stack, camera: str) -> Stack:
    """Take a camera's dead margins off its planes, and put its pixels in their places."""
    size = active_size(camera, stack.shape[1:3])
    return stack.rearranged((*size, *stack.shape[3:]), partial(active_area, camera))


def missing_pixels(camera: str | None, size: tuple[int, ...]) -> np.ndarray | None:
    """Mark the row that the chip lacks, if planes of this active size have it."""
    if camera is None or size != ACTIVE_SIZES[_FULL]:
        return None
    lit = np.ones((1, *_FULL), np.uint8)
    return active_area(camera, lit)[0] == 0
