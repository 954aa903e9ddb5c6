"""Binning a picture to the next coarser scale."""

from collections.abc import Iterator

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..parts.lengths import Length, ceil_div, most_of
from ..stream.buffers import Fifo
from ..stream.lanes import lanes_of
from ..stream.pipeline import Pipeline
from ..stream.routing import regrouped
from .base import Folding, StageComponent
from .rows import Passes


class Downsample(StageComponent[stages.Downsample]):
    """Bins each 2×2 pixels. An even line's pairs wait in a line buffer for the line below.

    Ports
    -----
    i : In(stream of a beat's pixels)
        The picture, line by line, up to a beat a cycle.
    o : Out(stream of one pixel)
        The bins, while each odd line and the last one come in. A beat of four pixels closes two
        bins, so there a FIFO spreads them over both lines.
    """

    relates_pixels = True

    @classmethod
    def choices(cls, stage: stages.Downsample, frame: Frame) -> Iterator[Folding]:
        rows, _, _ = frame.shape(stage.output)
        taking = frame.height * frame.line_beats
        giving = rows * frame.line_beats * (frame.pixels_per_beat // 2)
        yield Folding((1,), 1, max(taking, giving))

    @classmethod
    def passes(cls, stage: stages.Downsample, frame: Frame) -> Passes:
        lines = np.arange(frame.height)
        return Passes(frame.height, lines, np.minimum(lines[::2] + 1, frame.height - 1))

    def build(self, m: Module, p: Pipeline) -> None:
        frame = self.frame
        output = self.stage.output
        beat = p.admit(self.i)
        x = Counter(m, "x", self.size.line_beats, beat)
        y = Counter(m, "y", self.size.height, x.wraps)
        odd_line = _is_odd(y)
        if frame.pixels_per_beat == 1:
            pairs = self._pair_of_beats(m, p, beat, x)
            closes = beat & (_is_odd(x) | x.last)
        else:
            pairs = self._pairs_in_beat(p, x)
            closes = beat
        words = ceil_div(self.size.width, 2 * len(pairs))
        sums = self._sum_down(m, p, pairs, words, closes, odd_line)
        fraction = self.stage.inputs[0].format.fraction + 1
        bins = p.round_and_saturate(sums, fraction, output.format)
        gives = closes & (odd_line | y.last)
        if len(bins) == 1:
            p.emit(self.o, bins, gives)
            return

        m.submodules.spread = spread = Fifo(lanes_of(output.format, len(bins)), most_of(words))
        p.emit(wiring.flipped(spread.i), bins, gives)
        _, columns, _ = frame.shape(output)
        wiring.connect(m, regrouped(m, spread.o, output, columns, 1), wiring.flipped(self.o))

    def _pair_of_beats(self, m: Module, p: Pipeline, beat: Value, x: Counter) -> list[Value]:
        """Add a pixel in an odd column to the one before it, and any other to itself."""
        pixel, odd = p.step([self.i.payload[0], _is_odd(x)])
        before = Signal.like(pixel, name="before")
        with m.If(p.arrives(beat)):
            m.d.sync += before.eq(pixel)
        return p.step([pixel + Mux(odd, before, pixel)])

    def _pairs_in_beat(self, p: Pipeline, x: Counter) -> list[Value]:
        """Add up each two lanes. At the end of an odd width, the left one counts twice."""
        last_lane = (self.frame.width - 1) % self.frame.pixels_per_beat
        *pixels, last = p.step([*self.i.payload, x.last])
        pairs = []
        for lane in range(0, len(pixels), 2):
            right = pixels[lane + 1]
            if lane == last_lane:
                right = Mux(last, pixels[lane], right)
            pairs.append(pixels[lane] + right)
        return p.step(pairs)

    def _sum_down(
        self,
        m: Module,
        p: Pipeline,
        pairs: list[Value],
        words: Length,
        closes: Value,
        odd_line: Value,
    ) -> list[Value]:
        """Add an odd line's pairs to those above them, and an even line's to themselves."""
        pairs_at = p.latency
        layout = data.ArrayLayout(pairs[0].shape(), len(pairs))
        line = p.memory(layout.size, most_of(words))
        arrived = p.arrives(closes)
        odd_line = p.align(odd_line)
        address = Counter(m, "address", words, arrived).value
        m.d.comb += line.store(arrived & ~odd_line, address, Cat(pairs))
        above = layout(p.fetch(line, address))
        odd_line = p.align(odd_line, pairs_at)
        sums = []
        for pair, pair_above in zip(pairs, above, strict=True):
            pair = p.align(pair, pairs_at)
            sums.append(pair + Mux(odd_line, pair_above, pair))
        return p.step(sums)


def _is_odd(counter: Counter) -> Value:
    return counter.value[0] if len(counter.value) else Const(0)
