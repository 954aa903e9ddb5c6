"""Counting the ones of packed bit-planes, without unpacking them."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from .code import Function
from .machine import compiled

_LINE = 64  # bytes of the cache
_MOST_IN_A_NIBBLE, _MOST_IN_A_BYTE = 15, 255


def count_bits(batches: Iterable[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """From batches of packed planes to the ones of each bit, ``(8, *shape)``, the lowest first."""
    size = int(np.prod(shape))
    padded = size + -size % _LINE
    totals, recent, room = np.zeros((8, padded), np.uint32), np.zeros((8, padded), np.uint8), 0
    for batch in batches:
        planes = np.ascontiguousarray(batch, np.uint8).reshape(len(batch), size)
        planes = planes if size == padded else np.pad(planes, [(0, 0), (0, padded - size)])
        for first in range(0, len(planes), _MOST_IN_A_NIBBLE):
            few = planes[first : first + _MOST_IN_A_NIBBLE]
            if (room := room + len(few)) > _MOST_IN_A_BYTE:
                totals += recent
                recent[:], room = 0, len(few)
            _adder()(few, len(few), padded, recent)
    totals += recent
    return totals[:, :size].reshape(8, *shape)


@cache
def _adder() -> Callable[..., None]:
    """Each byte is eight counters. Bits ``k`` and ``k + 4`` add up in the nibbles of one vector."""
    f = Function("main", "ptr %planes, i64 %count, i64 %size, ptr %totals")
    line = f"<{_LINE} x i8>"

    def add(pointer: str, value: str, shift: int, mask: int) -> None:
        shifted = f.let(f"lshr {line} {value}, splat (i8 {shift})")
        part = f.let(f"and {line} {shifted}, splat (i8 {mask})")
        f.store(line, f.let(f"add {line} {f.load(line, pointer)}, {part}"), pointer)

    nibbles = [f.variable(line) for _ in range(4)]
    with f.loop("%size", _LINE) as place:
        for pair in nibbles:
            f.store(line, "zeroinitializer", pair)
        with f.loop("%count") as plane:
            bits = f.load(line, f.address("%planes", "i8", f.index(plane, "%size", place)))
            for bit, pair in enumerate(nibbles):
                add(pair, bits, bit, 0x11)
        for bit in range(8):
            total = f.address("%totals", "i8", f.index(bit, "%size", place))
            add(total, f.load(line, nibbles[bit % 4]), bit // 4 * 4, 0x0F)
    return compiled(str(f)) or _add_in_numpy


def _add_in_numpy(planes: np.ndarray, count: int, size: int, totals: np.ndarray) -> None:
    for bit, total in enumerate(totals):
        total += (planes >> bit & 1).sum(axis=0, dtype=np.uint8)
