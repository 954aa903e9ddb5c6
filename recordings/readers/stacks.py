"""A file's planes, read as they are needed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...model.compiled.counting import BitOrder, count_packed_bits
from ...model.support.errors import JotnetError

_JOTS_AHEAD = 2**24  # few passes over a file, in little memory
_BYTES_IN_CACHE = 2**21  # packed planes are counted while the processor's cache holds them

ReadRange = Callable[[int, int], np.ndarray]
"""Takes the planes from a start up to a stop."""

Change = Callable[[np.ndarray], np.ndarray]
"""Converts some planes, with time as their first axis."""


@dataclass(frozen=True)
class Stack:
    """The planes of one open file.

    Attributes
    ----------
    shape
        That of all the planes, with time first and any channels last.
    read
        Gives the planes from a start up to a stop.
    close
        Lets go of the file.
    notes
        What the user should know of how it is read.
    other_axes
        The axes to suggest if time seems to run along a side, where the file does not state them.
    summed
        The planes that each image sums, if the file says so.
    sources
        Further files that it reads.
    count
        For packed bits, gives the sum of some planes far sooner than ``read`` would.
    parallel
        Whether several threads can read at once. Such a stack has nothing to close.
    image_seconds
        The time from an image to the next, if the file says so.
    pixel_size
        A jot's height and width in micrometres, if the file says so.
    views
        The settings, of ``position``, ``gate`` and ``channel``, that the reader has applied.
    """

    shape: tuple[int, ...]
    read: ReadRange
    close: Callable[[], None] = lambda: None
    notes: tuple[str, ...] = ()
    other_axes: str | None = None
    summed: int | None = None
    sources: tuple[Path, ...] = ()
    count: ReadRange | None = None
    parallel: bool = False
    image_seconds: float | None = None
    pixel_size: tuple[float, float] | None = None
    views: frozenset[str] = frozenset()

    def mapped(self, shape: tuple[int, ...], change: Change) -> "Stack":
        """Convert each plane to one of ``shape``."""

        def read(start: int, stop: int) -> np.ndarray:
            return change(self.read(start, stop))

        return replace(self, shape=(self.shape[0], *shape), read=read, count=None)

    def rearranged(self, shape: tuple[int, ...], move: Change) -> "Stack":
        """Convert each plane by a change that only moves jots, and so suits their sums too."""
        stack = self.mapped(shape, move)
        count_stored = self.count
        if count_stored is None:
            return stack

        def count(start: int, stop: int) -> np.ndarray:
            total = count_stored(start, stop)
            return move(total[None])[0]

        return replace(stack, count=count)

    def noting(self, *notes: str) -> "Stack":
        """Add notes for the user."""
        return replace(self, notes=(*self.notes, *notes))


def reading_ahead(stack: Stack) -> Stack:
    """Read many planes at once and keep them, for a file in which any read is a long one."""
    ahead = _JOTS_AHEAD // max(math.prod(stack.shape[1:]), 1)
    held = np.empty(0)
    first = 0

    def read(start: int, stop: int) -> np.ndarray:
        nonlocal first, held
        if not first <= start < stop <= first + len(held):
            end = min(max(stop, start + ahead), stack.shape[0])
            held = stack.read(start, end)
            first = start
        return held[start - first : stop - first]

    return replace(stack, read=read, parallel=False)


def unpacked(stack: Stack, axis: int, length: int | None, order: BitOrder = "big") -> Stack:
    """Unpack bytes of eight jots along an axis, and trim it to ``length``."""
    stored_bytes = stack.shape[axis]
    length = length or 8 * stored_bytes
    if math.ceil(length / 8) != stored_bytes:
        raise JotnetError(f"its {stored_bytes} packed bytes do not make {length} jots")
    before = stack.shape[1:axis]
    after = stack.shape[axis + 1 :]

    def unpack(planes: np.ndarray) -> np.ndarray:
        return np.unpackbits(_require_bytes(planes), axis, length, order)

    def count(start: int, stop: int) -> np.ndarray:
        batches = _batches(stack, start, stop)
        by_bit = count_packed_bits(batches, stack.shape[1:], order)
        jots = np.moveaxis(by_bit, -1, axis).reshape(*before, -1, *after)
        whole_axes = [slice(None) for _ in before]
        return jots[(*whole_axes, slice(length))]

    return replace(stack.mapped((*before, length, *after), unpack), other_axes=None, count=count)


def _batches(stack: Stack, start: int, stop: int) -> Iterator[np.ndarray]:
    step = max(_BYTES_IN_CACHE // math.prod(stack.shape[1:]), 1)
    for first in range(start, stop, step):
        yield _require_bytes(stack.read(first, min(first + step, stop)))


def _require_bytes(planes: np.ndarray) -> np.ndarray:
    if planes.dtype != np.uint8:
        raise JotnetError(f"packed bits must be uint8, and it holds {planes.dtype}")
    return planes
