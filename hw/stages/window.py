"""Gathering each pixel's neighbours along an axis."""

from collections.abc import Iterator

import numpy as np
from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..parts.size import grid_of
from ..stream.pipeline import Pipeline
from ..stream.recirculation import Recirculation
from .base import Folding, StageComponent
from .rows import Passes


class Window(StageComponent[stages.Window]):
    """Shifts each pixel into its column's word of a line buffer, or along a row into registers.

    The first pixel of a column or a row fills the word. After the last come ``after`` steps that
    take no input.

    Ports
    -----
    i : In(stream of one pixel)
        Up to a pixel a cycle, with a pause after each frame's last row, or after each row.
    o : Out(stream of a whole window)
        The windows, the earliest pixel first. They trail the input by ``after`` rows or pixels.
    """

    most_pixels_per_beat = 1

    @classmethod
    def choices(cls, stage: stages.Window, frame: Frame) -> Iterator[Folding]:
        *sides, length = frame.shape(stage.output)
        sides[stage.axis] += stage.after
        yield Folding((1,), length, sides[0] * sides[1])

    @classmethod
    def passes(cls, stage: stages.Window, frame: Frame) -> Passes:
        count, columns, _ = frame.shape(stage.output)
        rows = np.arange(count)
        if stage.axis:
            return Passes(count, rows, rows, stage.after / (columns + stage.after))
        return Passes(count + stage.after, rows, rows + stage.after)

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        rows, columns = grid_of(self.frame, stage.output)
        places = columns if stage.axis else rows
        words = 1 if stage.axis else columns
        step = Signal()
        word = Counter(m, "word", words, step)
        place = Counter(m, "place", places + stage.after, word.wraps)
        flushing = place.at_least(places)
        m.d.comb += self.i.ready.eq(p.room & ~flushing)
        m.d.comb += step.eq(p.room & (self.i.valid | flushing))

        layout = data.ArrayLayout(self.i.payload[0].shape(), stage.output.length - 1)
        p.latency += 1
        line = Recirculation(p, layout.size, words, step)
        stored = list(layout(line.word))
        pixel = p.align(self.i.payload[0])
        is_first = p.align(~place.at_least(1))
        newest = Mux(p.align(flushing), 0 if stage.zero_outside else stored[-1], pixel)
        fill = 0 if stage.zero_outside else pixel
        window = [*(Mux(is_first, fill, sample) for sample in stored), newest]
        line.store(Cat(window[1:]))
        p.emit(self.o, p.step(window), step & place.at_least(stage.after))
