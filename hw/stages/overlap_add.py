"""Overlap-add onto line buffers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from amaranth import Array, Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import data, stream, wiring

from ...model.fixed import stages
from ...model.fixed.formats import Format
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..parts.lengths import ceil_div, value_of
from ..stream.buffers import ReorderBuffer
from ..stream.lanes import lanes_of
from ..stream.pipeline import Pipeline
from ..stream.routing import WidthConverter, regrouped
from .base import Folding, StageComponent, divisors
from .rows import Passes

_ROUND_TRIP = 4  # cycles from reading a word of a short line until its new value can be read
_SERIAL_ROUND_TRIP = 8  # the same, for any sum that is kept a sample at a time
_STRIPS = 2  # that the buffer for the raster holds


class OverlapAdd(StageComponent[stages.OverlapAdd]):
    """Averages overlapping patches into a raster of pixels.

    Columns are summed across in registers and down in a line buffer, which finishes a strip of
    ``stride`` lines for each row of patches. Neither is ever cleared: what is left in them falls
    into the margin, which is dropped.

    Ports
    -----
    i : In(stream of lanes_in[0] samples)
        One or more whole columns of a patch, or a single sample, up to a beat a cycle.
    o : Out(stream of a beat's pixels)
        The picture, line by line. A strip begins once the last row of patches over it is in.
    """

    relates_pixels = True

    @classmethod
    def choices(cls, stage: stages.OverlapAdd, frame: Frame) -> Iterator[Folding]:
        grid = frame.grid
        pixels = frame.pixels_per_beat
        options = divisors(grid.patch) if pixels > 1 else [1]
        for columns in options:
            taking = grid.count(frame.width) * grid.patch // columns
            nested = max(columns, grid.stride) % min(columns, grid.stride) == 0
            if columns > 1 and (not nested or taking < _ROUND_TRIP):
                continue
            regrouping = WidthConverter.line_cycles(min(columns, grid.stride), pixels, frame.width)
            giving = grid.stride * frame.line_beats
            cycles = grid.count(frame.height) * max(taking, regrouping, giving)
            yield Folding((grid.patch * columns,), 1, cycles)

    @classmethod
    def compact_folding(cls, stage: stages.OverlapAdd, frame: Frame) -> Folding | None:
        """One sample a beat takes a single lane of adders, and RAM in place of their registers."""
        grid = frame.grid
        if frame.pixels_per_beat > 1 or grid.margin * grid.patch < _SERIAL_ROUND_TRIP:
            return None
        if frame.width < _ROUND_TRIP:
            return None
        return Folding((1,), 1, frame.elements(stage.inputs[0]))

    @classmethod
    def line_latency(cls, stage: stages.OverlapAdd, frame: Frame) -> float:
        return frame.grid.patch

    @classmethod
    def passes(cls, stage: stages.OverlapAdd, frame: Frame) -> Passes:
        grid = frame.grid
        count = grid.count(frame.height)
        margin_rows = grid.margin // grid.stride
        strips = np.arange(frame.height) // grid.stride
        # A strip makes way for the one after the next, which may be of a later frame.
        frames, successors = np.divmod(strips + _STRIPS, count - margin_rows)
        gone_before = frames * count + successors + margin_rows
        return Passes(count, np.arange(count), strips + margin_rows, gone_before=gone_before)

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        grid = self.frame.grid
        size = self.size
        format = stage.inputs[0].format
        sum_format = Format.holding(format.low * grid.coverage, format.high * grid.coverage)
        shape = Shape(sum_format.width, signed=True)
        serial = len(self.i.payload) < grid.patch
        columns = 1 if serial else len(self.i.payload) // grid.patch
        closing = min(columns, grid.stride)  # the columns that a beat can finish

        beat = p.admit(self.i)
        y = Counter(m, "y", grid.patch, beat) if serial else None
        x = Counter(m, "x", grid.patch // columns, y.wraps if y else beat)
        column = Counter(m, "column", size.columns, x.wraps)
        row = Counter(m, "row", size.rows, column.wraps)
        margin_patches = grid.margin // grid.stride
        past_left = column.at_least(margin_patches)
        past_top = row.at_least(margin_patches)
        # A patch finishes its first ``stride`` columns, and the last patch those in the picture.
        closing_beats = grid.stride // closing
        last_columns = (size.width - 1) % grid.stride
        last_closing_beats = value_of(m, last_columns // closing + 1, "last_closing_beats")
        closes = x.value < Mux(column.last, last_closing_beats, closing_beats)
        finished = beat & past_left & closes

        values = p.retime(list(self.i.payload))
        if y:
            stays_open = x.at_least(closing_beats)
            total = self._sum_across_serially(m, p, values[0], shape, beat, stays_open)
            line_open = y.at_least(grid.stride)
            has_above = ~y.at_least(grid.margin)
            values = [self._sum_down_serially(m, p, total, shape, finished, has_above, line_open)]
            finished = finished & ~line_open
        elif grid.margin:
            stays_open = [x.value >= closing_beats for _ in range(closing)]
            stays_open += [Const(1)] * (columns - closing)
            values = self._sum_across(m, p, values, shape, beat, stays_open)
            values = self._sum_down(m, p, values[: closing * grid.patch], shape, finished)

        # The mean is a product with a constant, and so a sum of shifts.
        factor, fraction = stage.scale(grid)
        places = [place for place in range(factor.bit_length()) if (factor >> place) & 1]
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
        stays_open: list[Value],
    ) -> list[Value]:
        """Add the same column of the patch before. One that ``stays_open`` waits for the next."""
        grid = self.frame.grid
        arrived = p.arrives(beat)
        stays_open = [p.align(flag) for flag in stays_open]
        sums = list(values)
        for line in range(grid.patch):
            waiting = [
                Signal(shape, name=f"waiting_{line}_{place}", reset_less=True)
                for place in range(grid.margin)
            ]
            queue: list[Value] = list(waiting)
            for column, keep in enumerate(stays_open):
                lane = column * grid.patch + line
                # A whole patch in one beat ends in columns that the one before it lacks.
                before = queue.pop(0) if column < grid.margin else 0
                sums[lane] = (values[lane] + before)[: shape.width].as_signed()
                queue.append(Mux(keep, sums[lane], 0))
            with m.If(arrived):
                for register, value in zip(waiting, queue[-grid.margin :], strict=True):
                    m.d.sync += register.eq(value)
        return p.step(sums)

    def _sum_down(
        self, m: Module, p: Pipeline, values: Sequence[Value], shape: Shape, finished: Value
    ) -> list[Value]:
        """Add the lines that the row above left open, and keep those that this one leaves."""
        grid = self.frame.grid
        values_at = p.latency
        columns = len(values) // grid.patch
        layout = data.ArrayLayout(data.ArrayLayout(shape, grid.margin), columns)
        depth = math.ceil(self.frame.width / columns)
        lines = p.memory(layout.size, depth)
        used = p.arrives(finished)
        address = Counter(m, "address", ceil_div(self.size.width, columns), used).value

        above = []
        for stored_column in layout(p.fetch(lines, address)):
            above += list(stored_column)
            above += [0] * grid.stride  # the lines that the row above did not reach
        sums = []
        for value, earlier in zip(values, above, strict=True):
            total = p.align(value, values_at) + earlier
            sums.append(total[: shape.width].as_signed())
        sums = p.step(sums)

        closed = []
        left_open = []
        for start in range(0, len(sums), grid.patch):
            closed += sums[start : start + grid.stride]
            left_open += sums[start + grid.stride : start + grid.patch]
        write = p.arrives(used, values_at)
        m.d.comb += lines.store(write, p.align(address, values_at), Cat(left_open))
        return closed

    def _sum_across_serially(
        self, m: Module, p: Pipeline, value: Value, shape: Shape, beat: Value, stays_open: Value
    ) -> Value:
        """Do as ``_sum_across`` does for one sample, with the waiting columns in a RAM."""
        grid = self.frame.grid
        value_at = p.latency
        waiting = p.memory(shape.width, grid.margin * grid.patch)
        arrived = p.arrives(beat)
        address = Counter(m, "waiting", waiting.depth, arrived).value
        before = p.fetch(waiting, address).as_signed()
        (total,) = p.step([(p.align(value, value_at) + before)[: shape.width].as_signed()])
        kept = Mux(p.align(stays_open), total, 0)
        m.d.comb += waiting.store(p.arrives(beat), p.align(address, value_at), kept)
        return total

    def _sum_down_serially(
        self,
        m: Module,
        p: Pipeline,
        value: Value,
        shape: Shape,
        finished: Value,
        has_above: Value,
        stays_open: Value,
    ) -> Value:
        """Do as ``_sum_down`` does for one sample. The open lines queue in a RAM for a row."""
        value_at = p.latency
        lines = p.memory(shape.width, self.frame.width * self.frame.grid.margin)
        samples = self.size.width * self.frame.grid.margin
        tail = Counter(m, "tail", samples, p.arrives(finished & has_above))
        stored = p.fetch(lines, tail.value).as_signed()
        (above,) = p.step([Mux(p.align(has_above), stored, 0)])
        (total,) = p.step([(p.align(value, value_at) + above)[: shape.width].as_signed()])
        head = Counter(m, "head", samples, p.arrives(finished & stays_open))
        m.d.comb += lines.store(head.step, head.value, total)
        return total

    def _rasterize(self, m: Module, p: Pipeline, columns: stream.Interface) -> None:
        """Read each strip once for each of its lines. Lines below the picture are dropped."""
        frame = self.frame
        stride = frame.grid.stride
        beats = self.size.line_beats
        wire = replace(self.stage.output, length=stride)
        serial = len(columns.payload) < stride
        if serial:
            strips = ReorderBuffer(self.o.signature, beats * stride, [(stride, 1), (beats, stride)])
        else:
            columns = regrouped(m, columns, wire, frame.width, frame.pixels_per_beat)
            signature = lanes_of(wire.format, len(columns.payload))
            strips = ReorderBuffer(signature, beats, [(stride, 0), (beats, 1)])
        m.submodules.strips = strips
        wiring.connect(m, columns, strips.i)

        beat = p.admit(strips.o)
        x = Counter(m, "out_x", beats, beat)
        line = Counter(m, "out_line", stride, x.wraps)
        strip = Counter(m, "out_strip", ceil_div(self.size.height, stride), line.wraps)
        last_line = value_of(m, (self.size.height - 1) % stride, "last_line")
        inside = ~strip.last | (line.value <= last_line)
        values = list(strips.o.payload)
        pixels = []
        for start in range(0, len(values), stride):
            column = Array(values[start : start + stride])
            pixels.append(column[0 if serial else line.value])
        p.emit(self.o, p.step(pixels), beat & inside)
