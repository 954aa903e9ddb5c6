"""Cameras whose stored planes are not quite their pixels."""

from functools import partial

import numpy as np

from ...model.support.errors import JotnetError
from .stacks import Stack

GREY, COLOUR = CAMERAS = ("swissspad2-grey", "swissspad2-colour")
ACTIVE_SIZES = {(256, 512): (254, 496), (512, 512): (509, 496)}
"""A SwissSPAD2's stored height and width, and those without its dead margins."""
_SEAM = 256


def active_size(camera: str, stored: tuple[int, ...]) -> tuple[int, int]:
    sizes = [(256, 512)] if camera == COLOUR else list(ACTIVE_SIZES)
    if stored not in sizes:
        expected = " or ".join(f"{width}x{height}" for height, width in sizes)
        raise JotnetError(f"its planes are {stored[1]}x{stored[0]}, and a {camera} has {expected}")
    return ACTIVE_SIZES[stored[0], stored[1]]


def active_area(camera: str, planes: np.ndarray) -> np.ndarray:
    """Of ``(T, H, W)``. The row that the chip lacks between its halves is zeros."""
    if planes.shape[1] > _SEAM:
        return np.insert(planes, _SEAM, 0, axis=1)[:, 2:-2, :496]
    columns = np.arange(496)
    if camera == COLOUR:
        columns[252:256], columns[260:264] = range(260, 264), range(252, 256)
    return planes[:, 2:, columns]


def corrected(stack: Stack, camera: str) -> Stack:
    """Take a camera's dead margins off its planes, and put its pixels in their places."""
    size = (*active_size(camera, stack.shape[1:3]), *stack.shape[3:])
    return stack.rearranged(size, partial(active_area, camera))


def missing_pixels(camera: str | None, size: tuple[int, ...]) -> np.ndarray | None:
    """True along that row, in planes of the active size."""
    if camera is None or size != ACTIVE_SIZES[512, 512]:
        return None
    return active_area(camera, np.ones((1, 512, 512), np.uint8))[0] == 0
