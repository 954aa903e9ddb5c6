"""Which of a file's stored pixels and channels are the recording."""

from dataclasses import dataclass

import numpy as np

from ...model.support.errors import JotnetError
from . import cameras
from .stacks import Stack


@dataclass(frozen=True)
class Selection:
    """Takes a ``camera``'s active area, and one ``channel`` or else the grey that all share.

    With ``colour`` and no channel, planes of red, green and blue keep all three.
    """

    camera: str | None
    channel: int | None
    colour: bool

    def apply(self, stack: Stack) -> Stack:
        """Select from a file's planes, as they are read."""
        if self.camera:
            stack = cameras.corrected(stack, self.camera)
        channels = stack.shape[3:]
        if not channels:
            return stack
        if self.channel is not None and "channel" not in stack.views:
            return _one_channel(stack, self.channel)
        if channels == (1,):
            return _one_channel(stack, 0)
        if channels == (3,) and self.colour:
            return stack
        return stack.mapped(stack.shape[1:3], _shared_grey)


def channels_differ(planes: np.ndarray) -> bool:
    """Tell whether any pixel has unequal values along the last axis."""
    return bool((planes != planes[..., :1]).any())


def _one_channel(stack: Stack, channel: int) -> Stack:
    channels = stack.shape[-1]
    if not 0 <= channel < channels:
        raise JotnetError(f"it has channels 0 to {channels - 1}, and no channel {channel}")
    return stack.rearranged(stack.shape[1:3], lambda planes: planes[..., channel])


def _shared_grey(planes: np.ndarray) -> np.ndarray:
    if channels_differ(planes):
        channels = planes.shape[-1]
        raise JotnetError(
            f"its {channels} channels differ; choose one with `channel=`, from 0 to {channels - 1}"
        )
    return planes[..., 0]
