"""Overlap-add onto line buffers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from amaranth import Array, Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import data, stream, wiring

from ...model.fixed import stages
from ...model.fixed.formats import Format
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..stream.buffers import ReorderBuffer
from ..stream.lanes import lanes_of
from ..stream.pipeline import Pipeline
from ..stream.routing import WidthConverter, regrouped
from .base import Folding, StageComponent, divisors

_ROUND_TRIP = 4  # cycles from reading a word of a short line until its new value can be read


class OverlapAdd(StageComponent[stages.OverlapAdd]):
    """Patches in, some columns a cycle; a raster out.

    Columns are summed across in registers and down in a line buffer, which finishes a strip of
    ``stride`` lines for each row of patches. Neither is ever cleared: what is left in them falls
    into the margin, which is dropped.
    """

    relates_pixels = True

    @classmethod
    def choices(cls, stage: stages.OverlapAdd, frame: Frame) -> Iterator[Folding]:
        grid, pixels = frame.grid, frame.pixels_per_beat
        for columns in divisors(grid.patch) if pixels > 1 else [1]:
            beats = grid.count(frame.width) * grid.patch // columns
            nested = max(columns, grid.stride) % min(columns, grid.stride) == 0
            if columns == 1 or (nested and beats >= _ROUND_TRIP):
                strip = WidthConverter.line_cycles(min(columns, grid.stride), pixels, frame.width)
                cycles = grid.count(frame.height) * max(
                    beats, strip, grid.stride * frame.line_beats
                )
                yield Folding((grid.patch * columns,), 1, cycles)

    @classmethod
    def line_latency(cls, stage: stages.OverlapAdd, frame: Frame) -> float:
        return frame.grid.patch

    def build(self, m: Module, p: Pipeline) -> None:
        stage, grid, width = self.stage, self.frame.grid, self.frame.width
        format, skipped = stage.inputs[0].format, grid.margin // grid.stride
        sums = Format.holding(format.low * grid.coverage, format.high * grid.coverage)
        shape = Shape(sums.width, signed=True)
        columns = len(self.i.payload) // grid.patch
        closing = min(columns, grid.stride)  # the columns that a beat can finish

        beat = p.admit(self.i)
        x = Counter(m, "x", grid.patch // columns, beat)
        column = Counter(m, "column", grid.count(width), x.wraps)
        row = Counter(m, "row", grid.count(self.frame.height), column.wraps)
        past_left = column.at_least(skipped)
        past_top = row.at_least(skipped)
        beats, last_beats = grid.stride // closing, (width - 1) % grid.stride // closing + 1
        finished = beat & past_left & (x.value < Mux(column.last, last_beats, beats))

        values = p.retime(list(self.i.payload))
        if grid.margin:
            open = [x.value >= beats if n < closing else Const(1) for n in range(columns)]
            values = self._sum_across(m, p, values, shape, beat, open)
            values = self._sum_down(m, p, values[: closing * grid.patch], shape, finished)

        factor, fraction = stage.scale(grid)
        places = [place for place in range(factor.bit_length()) if factor >> place & 1]
        values = p.sum([[value.shift_left(place) for place in places] for value in values])
        values = p.round_and_saturate(values, format.fraction + fraction, stage.output.format)
        strip = lanes_of(stage.output.format, len(values)).create()
        p.emit(strip, values, finished & past_top)
        self._rasterize(m, Pipeline(m, self.platform), strip)

    def _sum_across(
        self,
        m: Module,
        p: Pipeline,
        values: list[Value],
        shape: Shape,
        beat: Value,
        open: list[Value],
    ) -> list[Value]:
        """Add the same column of the patch before. ``open`` columns wait for the next patch."""
        grid, arrived, kept = self.frame.grid, p.arrives(beat), list(map(p.align, open))
        sums = list(values)
        for line in range(grid.patch):
            waiting = [Signal(shape, reset_less=True) for _ in range(grid.margin)]
            queue: list[Value] = list(waiting)
            for index, keep in zip(range(line, len(values), grid.patch), kept, strict=True):
                # A whole patch in one beat ends in columns that the one before it lacks.
                before = queue.pop(0) if index // grid.patch < grid.margin else 0
                sums[index] = (values[index] + before)[: shape.width].as_signed()
                queue.append(Mux(keep, sums[index], 0))
            with m.If(arrived):
                pairs = zip(waiting, queue[-grid.margin :], strict=True)
                m.d.sync += [place.eq(new) for place, new in pairs]
        return p.step(sums)

    def _sum_down(
        self, m: Module, p: Pipeline, values: Sequence[Value], shape: Shape, finished: Value
    ) -> list[Value]:
        """Add the lines that the row above left open, and keep those that this one leaves."""
        grid, since = self.frame.grid, p.latency
        columns = len(values) // grid.patch
        layout = data.ArrayLayout(data.ArrayLayout(shape, grid.margin), columns)
        lines = p.memory(layout.size, depth := -(-self.frame.width // columns))
        used = p.arrives(finished)
        address = Counter(m, "address", depth, used).value
        above = [
            x for rests in layout(p.fetch(lines, address)) for x in (*rests, *[0] * grid.stride)
        ]
        pairs = zip(values, above, strict=True)
        sums = p.step([(p.align(x, since) + rest)[: shape.width].as_signed() for x, rest in pairs])
        left_open = Cat(x for n, x in enumerate(sums) if n % grid.patch >= grid.stride)
        m.d.comb += lines.store(p.arrives(used, since), p.align(address, since), left_open)
        return [x for n, x in enumerate(sums) if n % grid.patch < grid.stride]

    def _rasterize(self, m: Module, p: Pipeline, columns: stream.Interface) -> None:
        """Each strip comes once for each of its lines. Lines below the picture are dropped."""
        frame, stride, beats = self.frame, self.frame.grid.stride, self.frame.line_beats
        wire = replace(self.stage.output, length=stride)
        columns = regrouped(m, columns, wire, frame.width, frame.pixels_per_beat)
        signature = lanes_of(wire.format, len(columns.payload))
        m.submodules.strips = strips = ReorderBuffer(signature, beats, [(stride, 0), (beats, 1)])
        wiring.connect(m, columns, strips.i)

        beat = p.admit(strips.o)
        x = Counter(m, "out_x", beats, beat)
        line = Counter(m, "out_line", stride, x.wraps)
        strip = Counter(m, "out_strip", -(-frame.height // stride), line.wraps)
        inside = ~strip.last | (line.value <= (frame.height - 1) % stride)
        values = list(strips.o.payload)
        pixels = [Array(values[n : n + stride])[line.value] for n in range(0, len(values), stride)]
        p.emit(self.o, p.step(pixels), beat & inside)
