"""A camera's settings, as writes to its registers."""

import math
from collections.abc import Iterator

import numpy as np

from ...hw.stages.bad_pixels import mask_words
from ...model.support.errors import JotnetError, require_number, require_whole
from ...recordings.steps import AUTO
from .. import identity, protocol
from ..protocol import Register
from .status import Status

Write = tuple[int, int]
"""A write is a register's number and its value."""

_UNFINISHED = 2**32 - 1  # the checksum while a mask is being written
# The white levels that may be set, in photons a plane.
_DIMMEST_WHITE = 1e-4
_BRIGHTEST_WHITE = 16


def white_setting(white: float | str) -> int:
    """Convert a white level in photons a plane, or ``"auto"``, to its register's value."""
    if white == AUTO:
        return 0
    require_number("white", white, _DIMMEST_WHITE, _BRIGHTEST_WHITE)
    return protocol.WHITE_OF_ONE + round(protocol.WHITE_STEPS * math.log(float(white)))


def writes(
    status: Status,
    planes: int | None,
    white: float | str | None,
    bad: np.ndarray | None,
    reset_history: bool,
) -> Iterator[Write]:
    """Check the settings that are given against the board, and yield the writes that make them."""
    if status.sensor_planes is None:
        raise JotnetError(
            f"this build of {status.name} has no settings; those of spad and spad-video for a "
            "board with a sensor port have"
        )
    if not status.free_running and (planes is not None or bad is not None):
        raise JotnetError(
            "the planes and the mask are settings only in a build with `free_running=True`"
        )
    if planes is not None:
        require_whole("planes", planes, 1, status.most_planes or 1)
        yield Register.PLANES, planes
    if white is not None:
        yield Register.WHITE, white_setting(white)
    if bad is not None:
        yield from _mask_writes(status, bad)
    if reset_history:
        yield Register.RESET_HISTORY, 1


def _mask_writes(status: Status, bad: np.ndarray) -> Iterator[Write]:
    """Write a mask. If that is cut short, it leaves a checksum that no mask has."""
    if bad.shape != (status.height, status.width) or bad.dtype != bool:
        raise JotnetError(
            f"the mask is {bad.dtype} of shape {bad.shape}; the board needs bool of shape "
            f"{status.height, status.width}"
        )
    yield Register.MASK_CHECKSUM, _UNFINISHED
    for index, word in enumerate(mask_words(bad, status._pixels_per_beat).tolist()):
        yield Register.MASK + index, word
    yield Register.MASK_CHECKSUM, identity.mask_checksum(bad if bad.any() else None)
