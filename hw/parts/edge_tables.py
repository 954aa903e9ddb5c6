"""Looking up a table of a frame's rows or columns, whose length may be set at run time.

Such a table repeats, apart from a few entries at each end. So an entry follows from its distances
to the ends while those are small, from its phase, and from the phase of the frame's size.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value

from .counters import Counter
from .lengths import Length, Setting, remainder, value_of
from .tables import shape_for

TableOf = Callable[[int], np.ndarray]
"""This gives the table for a side of so many pixels."""

_SIZES_TRIED = 200  # from the least up, which is several times the longest period
_LONGEST_EDGE = 18  # entries; no patch reaches further


class _Key(NamedTuple):
    """An entry depends on so many places at each end, and on these two periods."""

    head: int
    tail: int
    period: int
    size_period: int


def look_up(counter: Counter, name: str, size: Length, table_of: TableOf, stride: int) -> Value:
    """Give the entry for a counter's value, in the same cycle, for a side of ``size`` pixels."""
    if not isinstance(size, Setting):
        return counter.look_up(table_of(size), name)

    def as_column(pixels: int) -> np.ndarray:
        return table_of(pixels)[:, None]

    (entry,) = look_up_row(counter, [name], size, as_column, stride)
    return entry


def look_up_row(
    counter: Counter, names: list[str], size: Setting, table_of: TableOf, stride: int
) -> list[Value]:
    """Do as ``look_up`` does for a table with several columns, and a size that is a setting."""
    m = counter.m
    samples, entries = _samples(size, table_of)
    key = _smallest_key(samples, entries, stride)
    codes_with = defaultdict(list)
    codes, firsts = np.unique(_codes(samples, key), return_index=True)
    for code, entry in zip(codes.tolist(), entries[firsts].tolist(), strict=True):
        codes_with[tuple(entry)].append(code)
    usual = max(codes_with, key=lambda entry: len(codes_with[entry]))
    if len(codes_with) == 1:
        return [Const(value) for value in usual]

    columns = zip(names, entries.T, strict=True)
    row = [Signal(shape_for(column), name=name) for name, column in columns]
    m.d.comb += [field.eq(value) for field, value in zip(row, usual, strict=True)]
    with m.Switch(_code(m, counter, size, key)):
        for entry, matching in codes_with.items():
            if entry != usual:
                with m.Case(*matching):
                    m.d.comb += [field.eq(value) for field, value in zip(row, entry, strict=True)]
    return list(row)


def _samples(size: Setting, table_of: TableOf) -> tuple[np.ndarray, np.ndarray]:
    """List the entries for many sizes, each with its index, the entries after it, and its size."""
    samples = []
    entries = []
    for pixels in {*range(size.least, min(size.least + _SIZES_TRIED, size.most)), size.most}:
        table = table_of(pixels).astype(np.int64)
        index = np.arange(len(table))
        samples.append(np.column_stack([index, index[::-1], np.full_like(index, pixels)]))
        entries.append(table)
    return np.concatenate(samples), np.concatenate(entries)


def _widths(key: _Key) -> list[int]:
    largest = (key.head, key.tail, key.period - 1, key.size_period - 1)
    return [number.bit_length() for number in largest]


def _codes(samples: np.ndarray, key: _Key) -> np.ndarray:
    """Pack what each entry may depend on into a number, as ``_code`` does in gateware."""
    index, after, pixels = samples.T
    fields = [index.clip(max=key.head), after.clip(max=key.tail)]
    fields += [index % key.period, pixels % key.size_period]
    shifts = np.cumsum([0, *_widths(key)])
    return np.sum([field << shift for field, shift in zip(fields, shifts, strict=False)], axis=0)


def _code(m: Module, counter: Counter, size: Setting, key: _Key) -> Value:
    index = counter.value
    after = value_of(m, counter.length - 1, f"{index.name}_end") - index
    values = [Mux(index < key.head, index, key.head), Mux(after < key.tail, after, key.tail)]
    values += [remainder(index, key.period), value_of(m, size % key.size_period, "size_phase")]
    fields = [Signal(width, name=f"{index.name}_key") for width in _widths(key)]
    m.d.comb += [field.eq(value) for field, value in zip(fields, values, strict=True)]
    return Cat(fields)


def _smallest_key(samples: np.ndarray, entries: np.ndarray, stride: int) -> _Key:
    """Start from a key that tells all entries apart, and make each part as small as still does."""

    def decides(key: _Key) -> bool:
        _, firsts, groups = np.unique(_codes(samples, key), return_index=True, return_inverse=True)
        return bool((entries[firsts][groups] == entries).all())

    longest_period = 4 * stride  # a coarser scale is up to four times smaller
    key = _Key(_LONGEST_EDGE, _LONGEST_EDGE, longest_period, longest_period)
    assert decides(key)
    periods = [period for period in range(1, longest_period + 1) if longest_period % period == 0]
    edges = list(range(_LONGEST_EDGE + 1))
    for name, options in zip(_Key._fields, (edges, edges, periods, periods), strict=True):
        keys = (key._replace(**{name: option}) for option in options)
        key = next(filter(decides, keys))
    return key
