"""Counting the ones of packed bit-planes, without unpacking them."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from .code import Function
from .machine import CACHE_LINE_BYTES, compiled

_MOST_IN_A_NIBBLE = 15
_MOST_IN_A_BYTE = 255


def count_packed_bits(batches: Iterable[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """Count each bit's ones in batches of packed planes, as ``(8, *shape)``, the lowest first."""
    size = int(np.prod(shape))
    padded_size = size + -size % CACHE_LINE_BYTES
    totals = np.zeros((8, padded_size), np.uint32)
    # Bytes are quicker to add to. They are emptied into the totals before they can overflow.
    recent = np.zeros((8, padded_size), np.uint8)
    recent_planes = 0
    for batch in batches:
        planes = np.ascontiguousarray(batch, np.uint8).reshape(len(batch), size)
        if padded_size > size:
            planes = np.pad(planes, [(0, 0), (0, padded_size - size)])
        for first in range(0, len(planes), _MOST_IN_A_NIBBLE):
            few = planes[first : first + _MOST_IN_A_NIBBLE]
            if recent_planes + len(few) > _MOST_IN_A_BYTE:
                totals += recent
                recent[:] = 0
                recent_planes = 0
            _adder()(few, len(few), padded_size, recent)
            recent_planes += len(few)
    totals += recent
    return totals[:, :size].reshape(8, *shape)


@cache
def _adder() -> Callable[..., None]:
    """Compile ``_add_in_numpy`` for up to 15 planes.

    Each byte of a plane has eight counters. Bits ``k`` and ``k + 4`` add up in the two nibbles of
    one vector, so a plane costs four additions and not eight.
    """
    code = Function("main", "ptr %planes, i64 %count, i64 %size, ptr %totals")
    line = f"<{CACHE_LINE_BYTES} x i8>"

    def add_field(pointer: str, value: str, shift: int, mask: int) -> None:
        shifted = code.binary("lshr", line, value, f"splat (i8 {shift})")
        field = code.binary("and", line, shifted, f"splat (i8 {mask})")
        before = code.load(line, pointer)
        code.store(line, code.binary("add", line, before, field), pointer)

    nibble_pairs = [code.variable(line) for _ in range(4)]
    with code.loop("%size", CACHE_LINE_BYTES) as offset:
        for pair in nibble_pairs:
            code.store(line, "zeroinitializer", pair)
        with code.loop("%count") as plane:
            source = code.address("%planes", "i8", code.index(plane, "%size", offset))
            bits = code.load(line, source)
            for bit, pair in enumerate(nibble_pairs):
                add_field(pair, bits, shift=bit, mask=0x11)
        for bit in range(8):
            total = code.address("%totals", "i8", code.index(bit, "%size", offset))
            counts = code.load(line, nibble_pairs[bit % 4])
            add_field(total, counts, shift=0 if bit < 4 else 4, mask=0x0F)
    return compiled(str(code)) or _add_in_numpy


def _add_in_numpy(planes: np.ndarray, count: int, size: int, totals: np.ndarray) -> None:
    for bit, total in enumerate(totals):
        total += ((planes >> bit) & 1).sum(axis=0, dtype=np.uint8)
