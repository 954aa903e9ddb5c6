"""A file's planes, read as they are needed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from ...model.compiled.counting import count_bits
from ...model.support.errors import JotnetError

_JOTS_AHEAD, _BYTES_IN_CACHE = 2**24, 15 * 2**17


@dataclass(frozen=True)
class Stack:
    """``read(start, stop)`` gives planes, time first and any channels last. ``shape`` is of all.

    ``other_axes`` is the reading to suggest if time turns out to run along the width, where the
    file does not state its axes. ``summed`` is what the file says that each image sums.
    ``sources`` are further files that it reads. Packed bits also have ``count(start, stop)``, which
    gives the sum of those planes far sooner. Several threads can read a ``parallel`` one at once.
    """

    shape: tuple[int, ...]
    read: Callable[[int, int], np.ndarray]
    close: Callable[[], None] = lambda: None
    notes: tuple[str, ...] = ()
    other_axes: str | None = None
    summed: int | None = None
    sources: tuple[Path, ...] = ()
    count: Callable[[int, int], np.ndarray] | None = None
    parallel: bool = False

    def mapped(self, shape: tuple[int, ...], change: Callable[[np.ndarray], np.ndarray]) -> "Stack":
        """With planes that ``change`` converts to planes of ``shape``."""
        return replace(
            self,
            shape=(self.shape[0], *shape),
            read=lambda start, stop: change(self.read(start, stop)),
            count=None,
        )

    def rearranged(
        self, shape: tuple[int, ...], move: Callable[[np.ndarray], np.ndarray]
    ) -> "Stack":
        """The same for a change that only moves jots, and so suits their sums too."""
        stack, count = self.mapped(shape, move), self.count
        return replace(stack, count=count and (lambda *span: move(count(*span)[None])[0]))

    def noting(self, *notes: str) -> "Stack":
        return replace(self, notes=(*self.notes, *notes))


def reading_ahead(stack: Stack) -> Stack:
    """For a file in which any read is a pass over all of it."""
    ahead, first, held = _JOTS_AHEAD // max(math.prod(stack.shape[1:]), 1), 0, np.empty(0)

    def read(start: int, stop: int) -> np.ndarray:
        nonlocal first, held
        if not first <= start < stop <= first + len(held):
            first, held = start, stack.read(start, min(max(stop, start + ahead), stack.shape[0]))
        return held[start - first : stop - first]

    return replace(stack, read=read, parallel=False)


def unpacked(
    stack: Stack, axis: int, length: int | None, order: Literal["big", "little"] = "big"
) -> Stack:
    """Bytes of eight jots along an axis, trimmed to ``length``."""
    shape = list(stack.shape)
    length = length or 8 * shape[axis]
    if -(-length // 8) != shape[axis]:
        raise JotnetError(f"its {shape[axis]} packed bytes do not make {length} jots")
    shape[axis] = length

    def checked(planes: np.ndarray) -> np.ndarray:
        if planes.dtype != np.uint8:
            raise JotnetError(f"packed bits must be uint8, and it holds {planes.dtype}")
        return planes

    def unpack(planes: np.ndarray) -> np.ndarray:
        return np.unpackbits(checked(planes), axis, length, order)

    def count(start: int, stop: int) -> np.ndarray:
        step = max(_BYTES_IN_CACHE // math.prod(stack.shape[1:]), 1)
        batches = (checked(stack.read(k, min(k + step, stop))) for k in range(start, stop, step))
        bits = count_bits(batches, stack.shape[1:])[:: -1 if order == "big" else 1]
        jots = np.moveaxis(bits, 0, axis).reshape(*shape[1:axis], -1, *shape[axis + 1 :])
        return jots[(*[slice(None)] * (axis - 1), slice(length))]

    return replace(stack.mapped(tuple(shape[1:]), unpack), other_axes=None, count=count)


def one_channel(stack: Stack, channel: int | None) -> Stack:
    """Planes of ``(H, W, C)`` as ``(H, W)``: the channel asked for, or the grey that all share."""
    channels = stack.shape[-1]
    if channel is not None and not 0 <= channel < channels:
        raise JotnetError(f"it has channels 0 to {channels - 1}, and no channel {channel}")

    def pick(planes: np.ndarray) -> np.ndarray:
        if channel is None and (planes != planes[..., :1]).any():
            raise JotnetError(f"its {channels} channels differ; choose one with `channel=`")
        return planes[..., channel or 0]

    compares = channel is None and channels > 1
    return (stack.mapped if compares else stack.rearranged)(stack.shape[1:-1], pick)
