"""A file's planes, read as they are needed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...support.errors import JotnetError


@dataclass(frozen=True)
class Stack:
    """``read(start, stop)`` gives planes, time first. ``shape`` is that of them all."""

    shape: tuple[int, ...]
    read: Callable[[int, int], np.ndarray]
    close: Callable[[], None] = lambda: None

    def mapped(self, shape: tuple[int, ...], change: Callable[[np.ndarray], np.ndarray]) -> "Stack":
        """With planes that ``change`` converts to planes of ``shape``."""
        return Stack((self.shape[0], *shape), lambda start, stop: change(self.read(start, stop)))


def time_first(shape: tuple[int, ...], read: Callable[[slice], np.ndarray]) -> Stack:
    """An array whose first axis is time, or a single plane."""
    if len(shape) == 2:
        return Stack((1, *shape), lambda start, stop: read(slice(None))[None])
    return Stack(shape, lambda start, stop: read(slice(start, stop)))


def unpacked(stack: Stack, axis: int, length: int | None) -> Stack:
    """Bytes of eight jots along an axis, most significant first, trimmed to ``length``."""
    shape = list(stack.shape)
    length = length or 8 * shape[axis]
    if -(-length // 8) != shape[axis]:
        raise JotnetError(f"its {shape[axis]} packed bytes do not make {length} jots")
    shape[axis] = length

    def unpack(planes: np.ndarray) -> np.ndarray:
        if planes.dtype != np.uint8:
            raise JotnetError(f"packed bits must be uint8, and it holds {planes.dtype}")
        return np.unpackbits(planes, axis, count=length)

    return stack.mapped(tuple(shape[1:]), unpack)


def one_channel(stack: Stack, channel: int | None) -> Stack:
    """Planes of ``(H, W, C)`` as ``(H, W)``: the channel asked for, or the grey that all share."""
    channels = stack.shape[-1]
    if channel is not None and not 0 <= channel < channels:
        raise JotnetError(f"it has channels 0 to {channels - 1}, and no channel {channel}")

    def pick(planes: np.ndarray) -> np.ndarray:
        if channel is None and (planes != planes[..., :1]).any():
            raise JotnetError(f"its {channels} channels differ; choose one with --channel")
        return planes[..., channel or 0]

    return stack.mapped(stack.shape[1:-1], pick)
