"""Patch extraction from line buffers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from amaranth import Array, Cat, Module, Mux, Signal, Value

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.counters import Counter, registered
from ..parts.memory import Memory
from ..stream.lanes import fire
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent

_TURNAROUND = 6  # idle cycles after a row of patches, while the next one's slots settle
_READ_LATENCY = 3


class Patches(StageComponent[stages.Patches]):
    """A raster in; patches out, a column or a pixel a cycle.

    Lines live in a ring of ``patch + stride`` slots, so the next ones arrive while a row of patches
    is read. Reflection at the edges is only a choice of slots and addresses.
    """

    @classmethod
    def choices(cls, stage: stages.Patches, frame: Frame) -> Iterator[Folding]:
        pixel, (rows, columns, _) = stage.inputs[0].length, frame.shape(stage.output)
        for high in (1, frame.grid.patch):
            cycles = rows * (columns * frame.grid.patch**2 // high + _TURNAROUND)
            writing = rows * frame.grid.stride * frame.width
            yield Folding((pixel,), pixel * high, max(cycles, writing))

    @classmethod
    def line_latency(cls, stage: stages.Patches, frame: Frame) -> float:
        # The first row waits for the margin that it reflects. Overlap-add has a stride to spare.
        return max(frame.grid.stride, frame.grid.margin - frame.grid.stride)

    def build(self, m: Module, p: Pipeline) -> None:
        grid, width = self.frame.grid, self.frame.width
        ring, pixel = grid.patch + grid.stride, self.i.payload.shape()
        by_column = self.folding.lanes_out > pixel.length

        running = Signal()
        beat = running & p.room
        y = Counter(m, "y", 1 if by_column else grid.patch, beat)
        x = Counter(m, "x", grid.patch, y.wraps)
        column = Counter(m, "column", grid.count(width), x.wraps)
        position = Signal(range(len(grid.sources(width))))
        with m.If(column.wraps):
            m.d.sync += position.eq(0)
        with m.Elif(y.wraps):
            m.d.sync += position.eq(position + Mux(x.last, 1 - grid.margin, 1))

        written = Counter(m, "written", width, fire(self.i))
        slots = self._keep_lines(m, p, running, written.wraps, column.wraps)
        (address,) = p.step([self._reflected(m, position)])

        if by_column:
            head = Counter(m, "head", ring, written.wraps)
            lines = [
                self._line_store(p, width, fire(self.i) & (head.value == slot), written.value)
                for slot in range(ring)
            ]
            m.d.comb += [line.address.eq(address) for line in lines]
            p.latency += lines[0].latency
            words = p.step([Array(line.word for line in lines)[p.align(slot)] for slot in slots])
        else:
            head = Counter(m, "head", ring * width, fire(self.i))
            lines = [self._line_store(p, ring * width, fire(self.i), head.value)]
            (start,) = p.step([Array(range(0, ring * width, width))[p.align(slots[y.value])]])
            words = [p.fetch(lines[0], *p.step([start + p.align(address, 1)]))]
        p.emit(self.o, [value for word in words for value in pixel(word)], beat)

    def _line_store(self, p: Pipeline, depth: int, write: Value, address: Value) -> Memory:
        lines = p.memory(self.i.payload.shape().size, depth)
        p.m.d.comb += lines.store(write, address, self.i.payload)
        return lines

    def _reflected(self, m: Module, position: Value) -> Value:
        """The picture column under a position of the grid."""
        grid, width = self.frame.grid, self.frame.width
        source = Signal(range(width))
        m.d.comb += source.eq(position - grid.margin)
        with m.Switch(position):
            for place, column in enumerate(grid.sources(width).tolist()):
                if column != place - grid.margin:
                    with m.Case(place):
                        m.d.comb += source.eq(column)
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
