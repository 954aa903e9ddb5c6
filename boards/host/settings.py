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
_UNFINISHED = 2**32 - 1


def white_setting(white: float | str) -> int:
    if white == AUTO:
        return 0
    require_number("white", white, 1e-4, 16)
    return protocol.WHITE_OF_ONE + round(protocol.WHITE_STEPS * math.log(float(white)))


def writes(
    status: Status,
    planes: int | None,
    white: float | str | None,
    bad: np.ndarray | None,
    reset_history: bool,
) -> Iterator[Write]:
    if status.sensor_planes is None:
        raise JotnetError(
            f"this build of {status.name} has no settings; those of spad and spad-video for a "
            "board with a sensor port have"
        )
    if not status.free_running and (planes is not None or bad is not None):
        raise JotnetError("the planes and the mask are settings only with `free_running=True`")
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
    """One that is cut short leaves a checksum that no mask has."""
    if bad.shape != (status.height, status.width) or bad.dtype != bool:
        raise JotnetError(
            f"the mask is {bad.dtype} of shape {bad.shape}; the board needs bool of shape "
            f"{status.height, status.width}"
        )
    yield Register.MASK_CHECKSUM, _UNFINISHED
    yield from enumerate(mask_words(bad, status._pixels_per_beat).tolist(), Register.MASK)
    yield Register.MASK_CHECKSUM, identity.mask_checksum(bad if bad.any() else None)
