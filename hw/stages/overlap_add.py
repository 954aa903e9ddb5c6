"""Overlap-add onto line buffers."""

from collections.abc import Iterator, Sequence

from amaranth import Array, Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import data, stream, wiring

from ...model.fixed import stages
from ...model.fixed.formats import Format
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..stream.buffers import ReorderBuffer
from ..stream.lanes import lanes_of
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class OverlapAdd(StageComponent[stages.OverlapAdd]):
    """Patches in, a column a cycle; a raster out.

    Columns are summed across in registers and down in a line buffer, which finishes a strip of
    ``stride`` lines for each row of patches. Neither is ever cleared: what is left in them falls
    into the margin, which is dropped.
    """

    @classmethod
    def choices(cls, stage: stages.OverlapAdd, frame: Frame) -> Iterator[Folding]:
        grid = frame.grid
        columns = frame.elements(stage.inputs[0]) // grid.patch
        raster = grid.count(frame.height) * grid.stride * frame.width
        yield Folding((grid.patch,), 1, max(columns, raster))

    @classmethod
    def line_latency(cls, stage: stages.OverlapAdd, frame: Frame) -> float:
        return frame.grid.patch

    def build(self, m: Module, p: Pipeline) -> None:
        stage, grid, width = self.stage, self.frame.grid, self.frame.width
        format, skipped = stage.inputs[0].format, grid.margin // grid.stride
        sums = Format.holding(format.low * grid.coverage, format.high * grid.coverage)
        shape = Shape(sums.width, signed=True)

        beat = p.admit(self.i)
        x = Counter(m, "x", grid.patch, beat)
        column = Counter(m, "column", grid.count(width), x.wraps)
        row = Counter(m, "row", grid.count(self.frame.height), column.wraps)
        past_left = column.at_least(skipped)
        past_top = row.at_least(skipped)
        last_width = (width - 1) % grid.stride + 1
        finished = beat & past_left & (x.value < Mux(column.last, last_width, grid.stride))

        values = p.retime(list(self.i.payload))
        if grid.margin:
            values = self._sum_across(m, p, values, shape, beat, x.value >= grid.stride)
            values = self._sum_down(m, p, values, shape, finished)

        factor, fraction = stage.scale(grid)
        places = [place for place in range(factor.bit_length()) if factor >> place & 1]
        values = p.sum([[value.shift_left(place) for place in places] for value in values])
        values = p.round_and_saturate(values, format.fraction + fraction, stage.output.format)

        strip = lanes_of(stage.output.format, grid.stride)
        m.submodules.strips = strips = ReorderBuffer(strip, width, [(grid.stride, 0), (width, 1)])
        p.emit(wiring.flipped(strips.i), values, finished & past_top)
        self._rasterize(m, Pipeline(m, self.platform), strips.o)

    def _sum_across(
        self, m: Module, p: Pipeline, values: list[Value], shape: Shape, beat: Value, open: Value
    ) -> list[Value]:
        """Add the same column of the patch before. ``open`` columns wait for the next patch."""
        arrived, kept = p.arrives(beat), p.align(open)
        sums = []
        for value in values:
            waiting = [Signal(shape, reset_less=True) for _ in range(self.frame.grid.margin)]
            total = (value + waiting[0])[: shape.width].as_signed()
            with m.If(arrived):
                shifted = [*waiting[1:], Mux(kept, total, 0)]
                m.d.sync += [place.eq(new) for place, new in zip(waiting, shifted, strict=True)]
            sums.append(total)
        return p.step(sums)

    def _sum_down(
        self, m: Module, p: Pipeline, values: Sequence[Value], shape: Shape, finished: Value
    ) -> list[Value]:
        """Add the lines that the row above left open, and keep those that this one leaves."""
        grid, since = self.frame.grid, p.latency
        layout = data.ArrayLayout(shape, grid.margin)
        lines = p.memory(layout.size, self.frame.width)
        used = p.arrives(finished)
        address = Counter(m, "address", self.frame.width, used).value
        above = [*layout(p.fetch(lines, address)), *[0] * grid.stride]
        sums = p.step(
            [
                (p.align(value, since) + rest)[: shape.width].as_signed()
                for value, rest in zip(values, above, strict=True)
            ]
        )
        place = p.align(address, since)
        m.d.comb += lines.store(p.arrives(used, since), place, Cat(sums[grid.stride :]))
        return sums[: grid.stride]

    def _rasterize(self, m: Module, p: Pipeline, strips: stream.Interface) -> None:
        """Each strip comes once for each of its lines. Lines below the picture are dropped."""
        stride, height = self.frame.grid.stride, self.frame.height
        beat = p.admit(strips)
        x = Counter(m, "out_x", self.frame.width, beat)
        line = Counter(m, "out_line", stride, x.wraps)
        strip = Counter(m, "out_strip", -(-height // stride), line.wraps)
        inside = ~strip.last | (line.value <= (height - 1) % stride)
        p.emit(self.o, p.step([Array(strips.payload)[line.value]]), beat & inside)
