"""A ring of whole lines, for stages that read a line several times or not at all."""

import numpy as np
from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import stream

from ..parts.counters import Counter, registered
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

    def __init__(self, p: Pipeline, source: stream.Interface, use: LineUse, beats: int) -> None:
        m = p.m
        self._p = p
        self._ram = p.memory(len(source.payload.as_value()), LINES * beats)
        self.row_ends = Signal()

        written = Counter(m, "written", beats, fire(source))
        line = _index(m, "line", use.kept, written.wraps)
        kept = line.look_up(use.kept, "kept")
        head = Counter(m, "head", LINES * beats, fire(source) & kept)
        m.d.comb += self._ram.store(head.step, head.value, source.payload)

        row = _index(m, "row", np.column_stack([use.freed, use.offsets]), self.row_ends)
        freed = Mux(self.row_ends, row.look_up(use.freed, "freed"), 0)
        stored = Signal(range(LINES + 1))
        oldest = Signal(range(LINES))
        m.d.sync += stored.eq(stored + (written.wraps & kept) - freed)
        m.d.sync += oldest.eq(oldest + freed)
        full = stored[-1]
        m.d.comb += source.ready.eq(~full | ~kept)

        running = Signal()
        m.d.sync += running.eq(~self.row_ends & (stored >= row.look_up(use.needed, "needed")))
        self.step = running & p.room

        slot_starts = Array(range(0, LINES * beats, beats))
        self._starts = []
        for tap, offsets in enumerate(use.offsets.T):
            slot = (oldest + row.look_up(offsets, f"offset{tap}"))[: len(oldest)]
            self._starts.append(registered(m, slot_starts[slot], f"start{tap}"))

    def fetch(self, tap: Value, beat: Value) -> Value:
        """Read a beat of one of the row's lines, as the pipeline's first step."""
        start = Array(self._starts)[Cat(tap)]
        return self._p.fetch(self._ram, start + beat)


def _index(m: Module, name: str, table: np.ndarray, step: Value) -> Counter:
    """Count through a table's rows. If they are all alike, there is nothing to count."""
    alike = (table == table[0]).all()
    return Counter(m, name, 1 if alike else len(table), step)
