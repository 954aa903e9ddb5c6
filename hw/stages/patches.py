"""Patch extraction from line buffers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import mode

import numpy as np
from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.utils import ceil_log2, exact_log2

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.counters import Counter, registered
from ..parts.memory import Memory
from ..stream.lanes import fire, shape_of
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent, divisors

_TURNAROUND = 6  # idle cycles after a row of patches, while the next one's slots settle
_READ_LATENCY = 3


class Patches(StageComponent[stages.Patches]):
    """A raster in; patches out, a pixel or some columns a cycle.

    Lines live in a ring of ``patch + stride`` slots, so the next ones arrive while a row of patches
    is read. Reflection at the edges is only a choice of slots and addresses. To move several
    columns at once, neighbouring ones lie in banks of their own.
    """

    relates_pixels = True

    @classmethod
    def choices(cls, stage: stages.Patches, frame: Frame) -> Iterator[Folding]:
        pixel, (rows, columns, _) = stage.inputs[0].length, frame.shape(stage.output)
        side, writing = frame.grid.patch, rows * frame.grid.stride * frame.line_beats
        for pixels in (
            [side * n for n in divisors(side)] if frame.pixels_per_beat > 1 else (1, side)
        ):
            cycles = rows * (columns * side**2 // pixels + _TURNAROUND)
            yield Folding((pixel,), pixel * pixels, max(cycles, writing))

    @classmethod
    def line_latency(cls, stage: stages.Patches, frame: Frame) -> float:
        # The first row waits for the margin that it reflects. Overlap-add has a stride to spare.
        return max(frame.grid.stride, frame.grid.margin - frame.grid.stride)

    def build(self, m: Module, p: Pipeline) -> None:
        grid, width, (pixels,) = self.frame.grid, self.frame.width, self.stage.inputs
        ring = grid.patch + grid.stride
        pixel = data.ArrayLayout(shape_of(pixels.format), pixels.length)
        by_column = self.folding.lanes_out > pixel.length
        columns = max(self.folding.lanes_out // pixel.length // grid.patch, 1)

        running = Signal()
        beat = running & p.room
        y = Counter(m, "y", 1 if by_column else grid.patch, beat)
        x = Counter(m, "x", grid.patch // columns, y.wraps)
        column = Counter(m, "column", grid.count(width), x.wraps)
        position = Signal(range(len(grid.sources(width))))
        with m.If(column.wraps):
            m.d.sync += position.eq(0)
        with m.Elif(y.wraps):
            m.d.sync += position.eq(position + Mux(x.last, columns - grid.margin, columns))

        written = Counter(m, "written", self.frame.line_beats, fire(self.i))
        slots = self._keep_lines(m, p, running, written.wraps, column.wraps)
        if by_column:
            words = self._read_columns(m, p, position, columns, slots, written)
        else:
            (address,) = p.step([self._reflected(m, position, grid.sources(width))])
            head = Counter(m, "head", ring * width, fire(self.i))
            lines = p.memory(pixel.size, ring * width)
            m.d.comb += lines.store(fire(self.i), head.value, self.i.payload)
            (start,) = p.step([Array(range(0, ring * width, width))[p.align(slots[y.value])]])
            words = [p.fetch(lines, *p.step([start + p.align(address, 1)]))]
        p.emit(self.o, [value for word in words for value in pixel(word)], beat)

    def _read_columns(
        self, m: Module, p: Pipeline, position: Value, columns: int, slots: Array, written: Counter
    ) -> list[Value]:
        """Even reflected, the columns lie within a run that has one column in each bank."""
        grid, pixels = self.frame.grid, self.frame.pixels_per_beat
        bits = ceil_log2(max(columns, pixels))
        runs = np.lib.stride_tricks.sliding_window_view(grid.sources(self.frame.width), columns)
        lowest = runs.min(axis=1)
        addresses = p.step(
            [self._reflected(m, position, lowest + ahead)[bits:] for ahead in range(2**bits)][::-1]
        )
        picks = [self._reflected(m, position, sources)[:bits] for sources in runs.T]

        head = Counter(m, "head", grid.patch + grid.stride, written.wraps)
        beat = self.i.payload.as_value()
        first, size = written.value.shift_left(exact_log2(pixels)), len(beat) // pixels
        banks: list[list[Memory]] = []
        for bank, address in enumerate(addresses):
            banks.append(lines := [])
            writes = fire(self.i) & (first[:bits] == bank - bank % pixels)
            for slot in range(grid.patch + grid.stride):
                lines.append(line := p.memory(size, -(-self.frame.width >> bits)))
                word = beat.word_select(bank % pixels, size)
                m.d.comb += line.store(writes & (head.value == slot), first[bits:], word)
                m.d.comb += line.address.eq(address)
        p.latency += line.latency
        slots = [p.align(slot) for slot in slots]
        words = p.step([Array(x.word for x in lines)[slot] for slot in slots for lines in banks])
        if not bits:
            return words
        rows = [Array(words[n : n + len(banks)]) for n in range(0, len(words), len(banks))]
        return p.step([row[pick] for pick in map(p.align, picks) for row in rows])

    def _reflected(self, m: Module, position: Value, sources: np.ndarray) -> Value:
        """``sources[position]``. Away from the edges, that is the position and a constant."""
        offsets = (sources - np.arange(len(sources))).tolist()
        usual = mode(offsets)
        source = Signal(range(sources.max() + 1))
        m.d.comb += source.eq(position + usual)
        with m.Switch(position):
            for place, offset in enumerate(offsets):
                if offset != usual:
                    with m.Case(place):
                        m.d.comb += source.eq(place + offset)
        return source

    def _keep_lines(
        self, m: Module, p: Pipeline, running: Signal, line_written: Value, row_read: Value
    ) -> Array:
        """Start each row of patches when its lines are in. Returns the slots of its lines."""
        grid = self.frame.grid
        ring = grid.patch + grid.stride
        # Under a global stall, a row is done only once its last read is made.
        done = p.arrives(row_read, p.latency - (_READ_LATENCY if p.global_stall else 2))
        row = Counter(m, "row", grid.count(self.frame.height), done)
        needed, spent, *offsets = self._row_plan(m, row.value)

        stored, oldest = Signal(range(ring + 1)), Signal(range(ring))
        m.d.sync += stored.eq(stored + line_written - Mux(done, spent, 0))
        m.d.sync += self.i.ready.eq(Mux(line_written, stored < ring - 1, stored < ring))
        with m.If(done):
            m.d.sync += oldest.eq(_wrapped(oldest + spent, ring))

        settled = Signal(_TURNAROUND - 1 + p.global_stall)
        with p.advancing():
            m.d.sync += settled.eq(Cat(1, settled))
        complete = registered(m, stored >= needed)
        with m.If(row_read):
            m.d.sync += [running.eq(0), settled.eq(0)]
        with m.Elif(settled[-1] & complete):
            m.d.sync += running.eq(1)
        return Array(registered(m, _wrapped(registered(m, oldest + n), ring)) for n in offsets)

    def _row_plan(self, m: Module, row: Value) -> Sequence[Signal]:
        """Lines that a row needs, lines that it frees, and its lines counted from the oldest."""
        grid, height = self.frame.grid, self.frame.height
        lines = np.lib.stride_tricks.sliding_window_view(grid.sources(height), grid.patch)
        lines = lines[:: grid.stride]
        oldest = np.minimum.accumulate(lines.min(axis=1)[::-1])[::-1]
        offsets = lines - oldest[:, None]
        table = np.column_stack([offsets.max(axis=1) + 1, np.diff(oldest, append=height), offsets])

        rows_with = defaultdict(list)
        for index, entry in enumerate(table.tolist()):
            rows_with[tuple(entry)].append(index)
        usual = max(rows_with, key=lambda entry: len(rows_with[entry]))
        fields = [Signal(range(grid.patch + 1), name="plan", reset_less=True) for _ in usual]
        m.d.sync += [field.eq(value) for field, value in zip(fields, usual, strict=True)]
        with m.Switch(row):
            for entry in (entry for entry in rows_with if entry != usual):
                with m.Case(*rows_with[entry]):
                    m.d.sync += [field.eq(v) for field, v in zip(fields, entry, strict=True)]
        return fields


def _wrapped(slot: Value, ring: int) -> Value:
    return Mux(slot >= ring, slot - ring, slot)[: (ring - 1).bit_length()]
