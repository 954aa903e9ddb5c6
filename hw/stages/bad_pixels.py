"""The bad-pixel mask."""

from collections.abc import Iterator

import numpy as np
from amaranth import Module, Mux, Signal

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent

_WORD = 18  # pixels in a word of the ROM, which fills a block RAM's width


class Mark(StageComponent[stages.Mark]):
    """A ROM with a bit for each pixel, read at the pace of the counts."""

    @classmethod
    def choices(cls, stage: stages.Mark, frame: Frame) -> Iterator[Folding]:
        yield Folding((stage.inputs[0].length,), stage.output.length, frame.pixels)

    def build(self, m: Module, p: Pipeline) -> None:
        bits = self.stage.mask.ravel()
        words = np.pad(bits, (0, -len(bits) % _WORD)).reshape(-1, _WORD) @ 2 ** np.arange(_WORD)
        rom = p.memory(_WORD, len(words), words.tolist())

        beat = p.admit(self.i)
        pixel = Counter(m, "pixel", len(bits), beat)
        word, bit = Signal(range(len(words))), Signal(range(_WORD))
        with m.If(pixel.wraps):
            m.d.sync += [word.eq(0), bit.eq(0)]
        with m.Elif(beat & (bit == _WORD - 1)):
            m.d.sync += [word.eq(word + 1), bit.eq(0)]
        with m.Elif(beat):
            m.d.sync += bit.eq(bit + 1)
        marks = p.fetch(rom, word)
        p.emit(self.o, p.step([marks.bit_select(p.align(bit), 1)]) * len(self.o.payload), beat)


class Fill(StageComponent[stages.Fill]):
    """Remembers the last pixel, and the first of the last line."""

    @classmethod
    def choices(cls, stage: stages.Fill, frame: Frame) -> Iterator[Folding]:
        yield Folding((stage.output.length, 1), stage.output.length, frame.pixels)

    def build(self, m: Module, p: Pipeline) -> None:
        beat = p.admit(self.i, self.j)
        x = Counter(m, "x", self.frame.width, beat)
        y = Counter(m, "y", self.frame.height, x.wraps)
        arriving = [self.i.payload, self.j.payload, x.value == 0, y.value == 0]
        pixel, bad, first_column, first_row = p.step(arriving)

        left, above = (Signal(len(pixel), name=name, reset_less=True) for name in ("left", "above"))
        good = Mux(bad, Mux(first_column, Mux(first_row, 0, above), left), pixel)
        with m.If(p.arrives(beat)):
            m.d.sync += left.eq(good)
            with m.If(first_column):
                m.d.sync += above.eq(good)
        p.latency += 1
        p.emit(self.o, list(self.o.payload.shape()(left)), beat)


class Gate(StageComponent[stages.Gate]):
    """Zeroes the gradient of bad pixels."""

    def build(self, m: Module, p: Pipeline) -> None:
        beat = p.admit(self.i, self.j)
        pairs = zip(self.i.payload, self.j.payload, strict=True)
        p.emit(self.o, p.step([Mux(bad, 0, value) for value, bad in pairs]), beat)
