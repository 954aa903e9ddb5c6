"""A ring of whole lines, for stages that read a line several times or not at all."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import stream

from ..parts.counters import Counter, registered, ring_address
from ..parts.edge_tables import look_up
from ..parts.lengths import Length, Setting, most_of
from .lanes import fire
from .pipeline import Pipeline

LINES = 4  # a power of two, so that a slot's number wraps by itself
TURNAROUND = 1  # the idle cycles after each row


class LineUse:
    """Tabulates how a frame's output rows use its ``height`` input lines.

    ``lines`` is ``(rows, taps)``: the lines that each row reads, which never move upwards.

    Attributes
    ----------
    kept : (height,)
        Whether any row reads the line.
    offsets : (rows, taps)
        The place of each tap's line among the kept ones, from the row's first.
    needed, freed : (rows,)
        How many kept lines the row spans, and how many of them no later row reads.
    """

    def __init__(self, lines: np.ndarray, height: int) -> None:
        self.lines = lines
        self.kept = np.isin(np.arange(height), lines)
        places = np.cumsum(self.kept)[lines] - 1
        oldest = places.min(axis=1)
        self.offsets = places - oldest[:, None]
        self.needed = self.offsets.max(axis=1) + 1
        self.freed = np.diff(oldest, append=self.kept.sum())


class Walk(NamedTuple):
    """A stage makes ``rows`` from ``lines``, in a way that depends on its frame's ``height``."""

    use_at: Callable[[int], LineUse]
    height: Length
    lines: Length
    rows: Length
    stride: int


class LineRing:
    """Stores a stream's lines, of ``beats`` each, and lets a pipeline read them row by row.

    The stream may bring a beat a cycle while a slot is free. Lines that no row reads are dropped.

    Attributes
    ----------
    step : 1
        High in each cycle in which the row's lines are in and the pipeline has room.
    row_ends : 1
        The reader raises it with a row's last step. ``TURNAROUND`` idle cycles follow.
    """

    def __init__(self, p: Pipeline, source: stream.Interface, walk: Walk, beats: Length) -> None:
        m = p.m
        self._p = p
        slot_beats = most_of(beats)
        self._ram = p.memory(len(source.payload.as_value()), LINES * slot_beats)
        self.row_ends = Signal()
        use = walk.use_at(most_of(walk.height))

        def entry(index: Counter, name: str, table: Callable[[LineUse], np.ndarray]) -> Value:
            def table_of(height: int) -> np.ndarray:
                return table(walk.use_at(height))

            return look_up(index, name, walk.height, table_of, walk.stride)

        written = Counter(m, "written", beats, fire(source))
        line = _index(m, "line", use.kept, walk.lines, written.wraps)
        kept = entry(line, "kept", lambda use: use.kept)
        storing = fire(source) & kept
        head = ring_address(m, "head", LINES, beats, storing)
        m.d.comb += self._ram.store(storing, head, source.payload)

        row = _index(m, "row", np.column_stack([use.freed, use.offsets]), walk.rows, self.row_ends)
        freed = Mux(self.row_ends, entry(row, "freed", lambda use: use.freed), 0)
        stored = Signal(range(LINES + 1))
        oldest = Signal(range(LINES))
        m.d.sync += stored.eq(stored + (written.wraps & kept) - freed)
        m.d.sync += oldest.eq(oldest + freed)
        full = stored[-1]
        m.d.comb += source.ready.eq(~full | ~kept)

        running = Signal()
        needed = entry(row, "needed", lambda use: use.needed)
        m.d.sync += running.eq(~self.row_ends & (stored >= needed))
        self.step = running & p.room

        slot_starts = Array(range(0, LINES * slot_beats, slot_beats))
        self._starts = []
        for tap in range(use.offsets.shape[1]):
            offset = entry(row, f"offset{tap}", partial(_offsets_of, tap))
            slot = (oldest + offset)[: len(oldest)]
            self._starts.append(registered(m, slot_starts[slot], f"start{tap}"))

    def fetch(self, tap: Value, beat: Value) -> Value:
        """Read a beat of one of the row's lines, as the pipeline's first step."""
        start = Array(self._starts)[Cat(tap)]
        return self._p.fetch(self._ram, start + beat)


def _offsets_of(tap: int, use: LineUse) -> np.ndarray:
    return use.offsets[:, tap]


def _index(m: Module, name: str, table: np.ndarray, length: Length, step: Value) -> Counter:
    """Count through a table's rows. If they are all alike, there is nothing to count."""
    alike = (table == table[0]).all() and not isinstance(length, Setting)
    return Counter(m, name, 1 if alike else length, step)
