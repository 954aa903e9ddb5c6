"""Patch extraction from line buffers."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import mode

import numpy as np
from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.utils import ceil_log2, exact_log2

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.counters import Counter, registered, ring_address
from ..parts.edge_tables import look_up_row
from ..parts.lengths import Setting, value_of
from ..parts.memory import Memory
from ..stream.lanes import fire, shape_of
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent, divisors
from .rows import Passes, room_in_ring

_TURNAROUND = 6  # idle cycles after a row of patches, while the next one's slots settle
# The cycles from a row's last beat until its lines may be overwritten. Under a global stall, that
# is only once its last read is made.
_RELEASE_LATENCY = 2
_STALLING_RELEASE_LATENCY = 3


class Patches(StageComponent[stages.Patches]):
    """Cuts a raster of pixels into overlapping patches.

    Lines live in a ring of ``patch + stride`` slots, so the next ones arrive while a row of patches
    is read. Reflection at the edges is only a choice of slots and addresses. To move several
    columns at once, neighbouring ones lie in banks of their own.

    Ports
    -----
    i : In(stream of a beat's pixels)
        The picture, line by line. ``ready`` is registered, and is low while the ring is full.
    o : Out(stream of lanes_out samples)
        Each patch column by column: a pixel, or whole columns, a cycle. A row of patches begins
        once all its lines are in, and a few idle cycles follow it.
    """

    relates_pixels = True

    @classmethod
    def choices(cls, stage: stages.Patches, frame: Frame) -> Iterator[Folding]:
        samples = stage.inputs[0].length
        rows, columns, _ = frame.shape(stage.output)
        side = frame.grid.patch
        writing = rows * frame.grid.stride * frame.line_beats
        if frame.pixels_per_beat > 1:
            options = [side * count for count in divisors(side)]
        else:
            options = [1, side]
        for pixels in options:
            reading = rows * (columns * side**2 // pixels + _TURNAROUND)
            yield Folding((samples,), samples * pixels, max(reading, writing))

    @classmethod
    def line_latency(cls, stage: stages.Patches, frame: Frame) -> float:
        # The first row waits for the margin that it reflects. Overlap-add has a stride to spare.
        return max(frame.grid.stride, frame.grid.margin - frame.grid.stride)

    @classmethod
    def passes(cls, stage: stages.Patches, frame: Frame) -> Passes:
        needed, freed = _row_table(frame).T[:2]
        lines_in = np.maximum.accumulate(np.cumsum(freed) - freed + needed)
        reads = np.searchsorted(lines_in, np.arange(frame.height), side="right")
        room_after = room_in_ring(freed, frame.grid.patch + frame.grid.stride)
        return Passes(len(freed), reads, np.arange(len(freed)), room_after=room_after)

    @property
    def _ring(self) -> int:
        """The number of lines that are kept."""
        return self.frame.grid.patch + self.frame.grid.stride

    def build(self, m: Module, p: Pipeline) -> None:
        grid = self.frame.grid
        width = self.frame.width
        (source,) = self.stage.inputs
        pixel = data.ArrayLayout(shape_of(source.format), source.length)
        pixels_out = self.folding.lanes_out // source.length
        by_column = pixels_out > 1
        columns = pixels_out // grid.patch if by_column else 1

        running = Signal()
        beat = running & p.room
        y = Counter(m, "y", 1 if by_column else grid.patch, beat)
        x = Counter(m, "x", grid.patch // columns, y.wraps)
        column = Counter(m, "column", self.size.columns, x.wraps)
        position = Signal(range(len(grid.sources(width))))  # in the line with its margins
        with m.If(column.wraps):
            m.d.sync += position.eq(0)
        with m.Elif(y.wraps):
            m.d.sync += position.eq(position + Mux(x.last, columns - grid.margin, columns))

        written = Counter(m, "written", self.size.line_beats, fire(self.i))
        slots = self._keep_lines(m, p, running, written.wraps, column.wraps)
        if by_column:
            words = self._read_columns(m, p, position, columns, slots, written)
        else:
            words = [self._read_pixel(m, p, position, slots[y.value])]
        samples = [sample for word in words for sample in pixel(word)]
        p.emit(self.o, samples, beat)

    def _read_pixel(self, m: Module, p: Pipeline, position: Value, slot: Value) -> Value:
        """Keep all lines in one memory, and read a pixel of one of them."""
        width = self.frame.width
        depth = self._ring * width
        (offset,) = p.step([self._reflected(m, position, self.frame.grid.sources(width))])
        head = ring_address(m, "head", self._ring, self.size.width, fire(self.i))
        lines = p.memory(len(self.i.payload.as_value()), depth)
        m.d.comb += lines.store(fire(self.i), head, self.i.payload)
        line_starts = Array(range(0, depth, width))
        (start,) = p.step([line_starts[p.align(slot)]])
        (address,) = p.step([start + p.align(offset, 1)])
        return p.fetch(lines, address)

    def _read_columns(
        self, m: Module, p: Pipeline, position: Value, columns: int, slots: Array, written: Counter
    ) -> list[Value]:
        """Read whole columns of a patch, and return their pixels column by column.

        Even reflected, the columns lie within a run that has one column in each bank.
        """
        grid = self.frame.grid
        bank_bits = ceil_log2(max(columns, self.frame.pixels_per_beat))
        runs = np.lib.stride_tricks.sliding_window_view(grid.sources(self.frame.width), columns)
        lowest = runs.min(axis=1)
        # The last bank's column is in the word of the run's lowest. Earlier banks round up to it.
        addresses = [
            self._reflected(m, position, lowest + ahead)[bank_bits:]
            for ahead in range(2**bank_bits)
        ]
        addresses = p.step(addresses[::-1])
        picks = [self._reflected(m, position, sources)[:bank_bits] for sources in runs.T]

        banks = self._banks(m, p, addresses, written)
        p.latency += banks[0][0].latency
        line_slots = [p.align(slot) for slot in slots]
        bank_words = [Array(line.word for line in bank) for bank in banks]
        words = p.step([bank[slot] for slot in line_slots for bank in bank_words])
        if len(banks) == 1:
            return words
        rows = [Array(words[n : n + len(banks)]) for n in range(0, len(words), len(banks))]
        picks = [p.align(pick) for pick in picks]
        return p.step([row[pick] for pick in picks for row in rows])

    def _banks(
        self, m: Module, p: Pipeline, addresses: Sequence[Value], written: Counter
    ) -> list[list[Memory]]:
        """Give each bank, which is read at one of the ``addresses``, a memory for each slot."""
        pixels = self.frame.pixels_per_beat
        bank_bits = exact_log2(len(addresses))
        depth = math.ceil(self.frame.width / len(addresses))
        head = Counter(m, "head", self._ring, written.wraps)
        payload = self.i.payload.as_value()
        pixel_bits = len(payload) // pixels
        first_column = written.value.shift_left(exact_log2(pixels))

        banks = []
        for bank, address in enumerate(addresses):
            lane = bank % pixels
            writes = fire(self.i) & (first_column[:bank_bits] == bank - lane)
            lines = []
            for slot in range(self._ring):
                line = p.memory(pixel_bits, depth)
                selected = writes & (head.value == slot)
                pixel = payload.word_select(lane, pixel_bits)
                m.d.comb += line.store(selected, first_column[bank_bits:], pixel)
                m.d.comb += line.address.eq(address)
                lines.append(line)
            banks.append(lines)
        return banks

    def _reflected(self, m: Module, position: Value, sources: np.ndarray) -> Value:
        """Look up ``sources[position]``. Away from the edges, it is the position and a constant."""
        if isinstance(self.size.width, Setting):  # then a beat has one column
            return self._reflected_at(m, position, self.size.width)
        offsets = (sources - np.arange(len(sources))).tolist()
        usual = mode(offsets)
        source_column = Signal(range(sources.max() + 1))
        m.d.comb += source_column.eq(position + usual)
        with m.Switch(position):
            for place, offset in enumerate(offsets):
                if offset != usual:
                    with m.Case(place):
                        m.d.comb += source_column.eq(place + offset)
        return source_column

    def _reflected_at(self, m: Module, position: Value, width: Setting) -> Value:
        """Find the column under a position, in a line that is at least a patch wide."""
        margin = self.frame.grid.margin
        right_edge = value_of(m, width + margin, "right_edge")
        mirror = value_of(m, width * 2 + (margin - 1), "mirror")
        source_column = Signal(range(width.most))
        with m.If(position < margin):
            m.d.comb += source_column.eq(margin - 1 - position)
        with m.Elif(position < right_edge):
            m.d.comb += source_column.eq(position - margin)
        with m.Else():
            m.d.comb += source_column.eq(mirror - position)
        return source_column

    def _keep_lines(
        self, m: Module, p: Pipeline, running: Signal, line_written: Value, row_read: Value
    ) -> Array:
        """Start each row of patches when its lines are in. Returns the slots of its lines."""
        ring = self._ring
        release_latency = _STALLING_RELEASE_LATENCY if p.global_stall else _RELEASE_LATENCY
        done = p.arrives(row_read, p.latency - release_latency)
        row = Counter(m, "row", self.size.rows, done)
        needed, freed, *offsets = self._row_plan(m, row)

        stored = Signal(range(ring + 1))
        oldest = Signal(range(ring))
        m.d.sync += stored.eq(stored + line_written - Mux(done, freed, 0))
        m.d.sync += self.i.ready.eq(Mux(line_written, stored < ring - 1, stored < ring))
        with m.If(done):
            m.d.sync += oldest.eq(_wrapped(oldest + freed, ring))

        settled = Signal(_TURNAROUND if p.global_stall else _TURNAROUND - 1)
        with p.advancing():
            m.d.sync += settled.eq(Cat(1, settled))
        complete = registered(m, stored >= needed, "complete")
        with m.If(row_read):
            m.d.sync += running.eq(0)
            m.d.sync += settled.eq(0)
        with m.Elif(settled[-1] & complete):
            m.d.sync += running.eq(1)

        slots = []
        for line, offset in enumerate(offsets):
            unwrapped = registered(m, oldest + offset, f"unwrapped_slot{line}")
            slots.append(registered(m, _wrapped(unwrapped, ring), f"slot{line}"))
        return Array(slots)

    def _row_plan(self, m: Module, row: Counter) -> Sequence[Value]:
        """Look up a row of ``_row_table``, a cycle later. All but the edges' rows are alike."""
        patch = self.frame.grid.patch
        names = ["needed", "freed", *(f"offset{line}" for line in range(patch))]
        if isinstance(self.size.height, Setting):

            def table_of(height: int) -> np.ndarray:
                return _row_table(replace(self.frame, height=height))

            entries = look_up_row(row, names, self.size.height, table_of, self.frame.grid.stride)
            return [registered(m, entry) for entry in entries]

        rows_with = defaultdict(list)
        for index, entry in enumerate(_row_table(self.frame).tolist()):
            rows_with[tuple(entry)].append(index)
        usual = max(rows_with, key=lambda entry: len(rows_with[entry]))

        fields = [Signal(range(patch + 1), name=name, reset_less=True) for name in names]

        def assign(entry: Sequence[int]) -> None:
            for field, value in zip(fields, entry, strict=True):
                m.d.sync += field.eq(value)

        assign(usual)
        with m.Switch(row.value):
            for entry, rows in rows_with.items():
                if entry != usual:
                    with m.Case(*rows):
                        assign(entry)
        return fields


def _row_table(frame: Frame) -> np.ndarray:
    """Tabulate each row of patches: the lines that it needs, those that it frees, and its own.

    Lines are counted from the oldest that this row or a later one reads.
    """
    grid = frame.grid
    windows = np.lib.stride_tricks.sliding_window_view(grid.sources(frame.height), grid.patch)
    lines = windows[:: grid.stride]
    lowest = lines.min(axis=1)
    oldest = np.minimum.accumulate(lowest[::-1])[::-1]
    offsets = lines - oldest[:, None]
    needed = offsets.max(axis=1) + 1
    freed = np.diff(oldest, append=frame.height)
    return np.column_stack([needed, freed, offsets])


def _wrapped(slot: Value, ring: int) -> Value:
    """Bring a slot that is less than a turn too far back into the ring."""
    return Mux(slot >= ring, slot - ring, slot)[: (ring - 1).bit_length()]
