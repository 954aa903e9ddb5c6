"""Bringing pixels, or a coarser scale's patches, onto a grid of patches."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from amaranth import Const, Module, Mux, Signal

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..parts.edge_tables import look_up
from ..parts.lengths import most_of
from ..parts.size import grid_of
from ..stream.line_ring import TURNAROUND, LineRing, LineUse, Walk
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent, divisors
from .rows import Passes, ring_passes


class Resample(StageComponent[stages.Resample]):
    """Gives each patch the samples of its nearest source, from a ring of the rows that it reads.

    Ports
    -----
    i : In(stream of lanes_out samples)
        Up to a beat a cycle, while the ring has room. Rows that no patch reads are dropped.
    o : Out(stream of lanes_out samples)
        Up to a beat a cycle. A row begins once its source is in, and an idle cycle follows it.
    """

    @classmethod
    def choices(cls, stage: stages.Resample, frame: Frame) -> Iterator[Folding]:
        rows, _, length = frame.shape(stage.output)
        for lanes in divisors(length):
            taking = frame.elements(stage.inputs[0]) // lanes
            giving = frame.elements(stage.output) // lanes + rows * TURNAROUND
            yield Folding((lanes,), lanes, max(taking, giving))

    @classmethod
    def passes(cls, stage: stages.Resample, frame: Frame) -> Passes:
        return ring_passes(_line_use(stage, frame))

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        frame = self.frame
        (source,) = stage.inputs
        lines, source_columns = grid_of(frame, source)
        rows, columns = grid_of(frame, stage.output)
        beats = source.length // self.folding.lanes_out

        def use_at(height: int) -> LineUse:
            return _line_use(stage, replace(frame, height=height))

        def jumps_at(width: int) -> np.ndarray:
            _, sources = stage.sources(replace(frame, width=width))
            moves = np.diff(sources, append=sources[-1])
            return (moves - 1) * beats + 1

        walk = Walk(use_at, self.size.height, lines, rows, frame.grid.stride)
        ring = LineRing(p, self.i, walk, source_columns * beats)
        beat = Counter(m, "beat", beats, ring.step)
        column = Counter(m, "column", columns, beat.wraps)
        m.d.comb += ring.row_ends.eq(column.wraps)

        # The jumps between sources repeat, so their table is less logic than that of the sources.
        jump = look_up(column, "jump", self.size.width, jumps_at, frame.grid.stride)
        address = Signal(range(most_of(source_columns) * beats))
        with m.If(column.wraps):
            m.d.sync += address.eq(0)
        with m.Elif(ring.step):
            m.d.sync += address.eq(address + Mux(beat.last, jump, 1))
        word = ring.fetch(Const(0), address)
        p.emit(self.o, list(self.i.payload.shape()(word)), ring.step)


def _line_use(stage: stages.Resample, frame: Frame) -> LineUse:
    source_rows, _, _ = frame.shape(stage.inputs[0])
    lines, _ = stage.sources(frame)
    return LineUse(lines[:, None], source_rows)
