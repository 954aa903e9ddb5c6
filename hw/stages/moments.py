"""The normal equations of a Lucas-Kanade step, for each block of pixels."""

from collections.abc import Iterator

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from ...model.fixed import stages
from ...model.fixed.formats import Format
from ...model.fixed.wires import Frame
from ...model.network.flow import MOMENTS
from ..parts.counters import Counter
from ..parts.serial_multiplier import Product
from ..parts.size import grid_of
from ..stream.lanes import shape_of
from ..stream.pipeline import Pipeline
from ..stream.recirculation import Recirculation
from .base import Folding, StageComponent
from .rows import Passes


class Moments(StageComponent[stages.Moments]):
    """Sums five products along each line of a block, and a line buffer sums those down it.

    Ports
    -----
    i, j : In(stream of three pixels)
        The earlier picture's windows down a column and along a row, up to one of each a cycle.
    k : In(stream of one pixel)
        The measurement, taken with them.
    o : Out(stream of five samples)
        Each block's sums, while its last line comes in.
    """

    @classmethod
    def choices(cls, stage: stages.Moments, frame: Frame) -> Iterator[Folding]:
        pixels = frame.elements(stage.inputs[-1])
        yield Folding((3, 3, 1), len(MOMENTS), pixels, len(MOMENTS))

    @classmethod
    def products(cls, stage: stages.Moments) -> list[Product]:
        width = stage.inputs[0].format.width
        return [Product(width, width)] * len(MOMENTS)

    @classmethod
    def passes(cls, stage: stages.Moments, frame: Frame) -> Passes:
        lines = np.arange(frame.height)
        last_lines = np.minimum(lines[:: stage.side] + stage.side - 1, frame.height - 1)
        return Passes(frame.height, lines, last_lines)

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        beat = p.admit(self.i, self.j, self.k)
        x = Counter(m, "x", self.size.width, beat)
        y = Counter(m, "y", self.size.height, x.wraps)
        at_right = self._ends_block(x)

        column, row, measured = (port.payload for port in self.inputs)
        format = stage.inputs[0].format
        differences = p.step([column[2] - column[0], row[2] - row[0], measured[0] - row[1]])
        terms = p.round_and_saturate(differences, format.fraction, format)
        lefts, rights = ([terms[index] for index in side] for side in zip(*MOMENTS, strict=True))
        total = Format.holding(*stage.bounds(self.frame))
        along = p.accumulate(p.multiply(lefts, rights), total, beat, at_right)

        summed_at = p.latency
        layout = data.ArrayLayout(shape_of(total), len(MOMENTS))
        _, blocks = grid_of(self.frame, stage.output)
        above = Recirculation(p, layout.size, blocks, beat & at_right)
        at_top = p.align(~self._in_block(y).any())
        sums = Signal(layout, name="sums")
        for lane, new, old in zip(sums, along, layout(above.word), strict=True):
            m.d.comb += lane.eq(p.align(new, summed_at) + Mux(at_top, 0, old))
        above.store(Cat(sums))
        results = p.round_and_saturate(p.step(list(sums)), stage.fraction, stage.output.format)
        p.emit(self.o, results, beat & at_right & self._ends_block(y))

    def _in_block(self, counter: Counter) -> Value:
        """Give a counter's place within its block."""
        bits = self.stage.side.bit_length() - 1
        return Cat(counter.value, Const(0, bits))[:bits]

    def _ends_block(self, counter: Counter) -> Value:
        return self._in_block(counter).all() | counter.last
