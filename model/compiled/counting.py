"""Counting the ones of packed bit-planes, without unpacking them.

The counts are bit-sliced: each binary digit is a packed plane of its own. Carry-save adders take
eight planes into the three lowest digits, and leave one plane of carries. The next three digits
take those in the same way. So a plane costs about five logical operations for each vector of bits.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import Literal

import numpy as np

from .code import Function
from .machine import CACHE_LINE_BYTES, aligned_empty, compiled

BitOrder = Literal["big", "little"]

# Planes often lie a power of two apart, and then more than eight compete for a cache's ways.
_DIGITS = 3  # binary ones, in a level of the counters
_GROUP = 2**_DIGITS  # planes that leave one plane of carries
_MOST_WAITING = 16  # planes of carries, so that Python has few calls to make
_WORD_BITS = 32
_MOST_IN_A_BYTE = 255
_LEVELS = math.ceil(_WORD_BITS / _DIGITS)


def count_packed_bits(
    batches: Iterable[np.ndarray], shape: tuple[int, ...], order: BitOrder
) -> np.ndarray:
    """Count each bit's ones in batches of packed planes, as ``(*shape, 8)`` in a bit order."""
    add = _adder()
    unpack = _unpacker() if add else None
    if add is None or unpack is None:
        return _count_in_numpy(batches, shape, order)
    size = math.prod(shape)
    padded_size = size + -size % CACHE_LINE_BYTES
    counters = _Counters(add, padded_size)
    total = 0
    for batch in batches:
        planes = np.ascontiguousarray(batch, np.uint8).reshape(len(batch), size)
        if padded_size > size:
            planes = np.pad(planes, [(0, 0), (0, padded_size - size)])
        counters.add(planes)
        total += len(planes)

    digits = counters.finish(max(total.bit_length(), 1))
    masks = np.packbits(np.eye(_WORD_BITS, dtype=bool), axis=1, bitorder=order)
    counts = aligned_empty((padded_size, 8), np.uint32)
    unpack(digits, len(digits), padded_size, masks, counts)
    return counts[:size].reshape(*shape, 8)


class _Counters:
    """Bit-sliced counters for planes of ``size`` bytes, in levels of three digits."""

    def __init__(self, add: Callable[..., None], size: int) -> None:
        self._add = add
        self._size = size
        self._digits = aligned_empty((_LEVELS * _DIGITS, size), np.uint8)
        self._blank = np.zeros(size, np.uint8)
        self._carries: list[np.ndarray] = []
        self._waiting: list[int] = []  # each level's carries that the next has yet to take
        self._add_level()

    def add(self, planes: np.ndarray, level: int = 0) -> None:
        """Add planes whose ones each count ``8**level``."""
        if level == len(self._carries):
            self._add_level()
        digits = self._digits[_DIGITS * level :]
        while len(planes):
            if self._waiting[level] == _MOST_WAITING:
                self._carry(level)
            room = self._carries[level][self._waiting[level] :]
            taken = planes[: _GROUP * len(room)]
            self._add(taken, len(taken), self._size, self._blank, digits, room)
            self._waiting[level] += math.ceil(len(taken) / _GROUP)
            planes = planes[len(taken) :]

    def finish(self, count: int) -> np.ndarray:
        """Give the lowest ``count`` digits, with all their carries."""
        for level in range((count - 1) // _DIGITS):
            self._carry(level)
        return self._digits[:count]

    def _add_level(self) -> None:
        lowest = _DIGITS * len(self._carries)
        self._digits[lowest : lowest + _DIGITS] = 0
        self._carries.append(aligned_empty((_MOST_WAITING, self._size), np.uint8))
        self._waiting.append(0)

    def _carry(self, level: int) -> None:
        self.add(self._carries[level][: self._waiting[level]], level + 1)
        self._waiting[level] = 0


@cache
def _adder() -> Callable[..., None] | None:
    """Compile the adding of planes to three digits. ``%blank`` planes fill the last group up."""
    code = Function(
        "main", "ptr %planes, i64 %count, i64 %size, ptr %blank, ptr %digits, ptr %carries"
    )
    line = f"<{CACHE_LINE_BYTES // 8} x i64>"

    def plane_or_blank(number: str) -> str:
        exists = code.binary("icmp slt", "i64", number, "%count")
        plane = code.address("%planes", "i8", code.index(number, "%size"))
        return code.select("i1", exists, "ptr", plane, "%blank")

    def add_up(planes: list[str], digits: list[str], offset: str) -> str:
        """Add ``2**n`` planes to the lowest ``n`` digits, and give the carry out of those."""
        if len(planes) == 1:
            return code.load(line, code.address(planes[0], "i8", offset))
        half = len(planes) // 2
        first = add_up(planes[:half], digits, offset)
        second = add_up(planes[half:], digits, offset)
        place = half.bit_length() - 1
        differ = code.binary("xor", line, first, second)
        both = code.binary("and", line, first, second)
        passed_on = code.binary("and", line, differ, digits[place])
        digits[place] = code.binary("xor", line, differ, digits[place])
        return code.binary("or", line, both, passed_on)

    with code.loop("%count", _GROUP) as first:
        planes = [plane_or_blank(code.index(first, plus=number)) for number in range(_GROUP)]
        group = code.binary("udiv", "i64", first, _GROUP)
        with code.loop("%size", CACHE_LINE_BYTES) as offset:
            starts = [code.index(place, "%size", offset) for place in range(_DIGITS)]
            pointers = [code.address("%digits", "i8", start) for start in starts]
            digits = [code.load(line, pointer) for pointer in pointers]
            carry = add_up(planes, digits, offset)
            for digit, pointer in zip(digits, pointers, strict=True):
                code.store(line, digit, pointer)
            target = code.address("%carries", "i8", code.index(group, "%size", offset))
            code.store(line, carry, target)
    return compiled(str(code))


@cache
def _unpacker() -> Callable[..., None] | None:
    """Compile the turning of digits into counts. ``%masks`` has a word's bit for each count."""
    code = Function("main", "ptr %digits, i64 %count, i64 %size, ptr %masks, ptr %counts")
    counts = f"<{_WORD_BITS} x i32>"
    masks = code.load(counts, "%masks")
    total = code.variable(counts)
    highest = code.index("%count", plus=-1)
    with code.loop("%size", _WORD_BITS // 8) as offset:
        code.store(counts, "zeroinitializer", total)
        with code.loop("%count") as step:
            place = code.index(step, -1, highest)
            word = code.load(
                "i32", code.address("%digits", "i8", code.index(place, "%size", offset))
            )
            bits = code.binary("and", counts, code.splat("i32", word, _WORD_BITS), masks)
            is_set = code.binary("icmp eq", counts, bits, masks)
            digit = code.convert("zext", f"<{_WORD_BITS} x i1>", is_set, counts)
            doubled = code.binary("shl", counts, code.load(counts, total), "splat (i32 1)")
            code.store(counts, code.binary("add", counts, doubled, digit), total)
        target = code.address("%counts", "i32", code.index(offset, 8))
        code.store(counts, code.load(counts, total), target)
    return compiled(str(code))


def _count_in_numpy(
    batches: Iterable[np.ndarray], shape: tuple[int, ...], order: BitOrder
) -> np.ndarray:
    counts = np.zeros((*shape, 8), np.uint32)
    bits = range(8) if order == "little" else range(7, -1, -1)
    for batch in batches:
        for first in range(0, len(batch), _MOST_IN_A_BYTE):
            planes = batch[first : first + _MOST_IN_A_BYTE]
            for place, bit in enumerate(bits):
                counts[..., place] += ((planes >> bit) & 1).sum(axis=0, dtype=np.uint8)
    return counts
