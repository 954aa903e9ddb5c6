"""The bad-pixel mask."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent

MASK_WORD = 16
MASK_BUS = data.StructLayout({"write": 1, "address": 24, "word": MASK_WORD})


def mask_words(mask: np.ndarray, pixels_per_beat: int) -> np.ndarray:
    """A bit for each pixel as it streams, with the first lowest."""
    bits = np.pad(mask, [(0, 0), (0, -mask.shape[1] % pixels_per_beat)]).ravel()
    return np.pad(bits, (0, -len(bits) % MASK_WORD)).reshape(-1, MASK_WORD) @ 2 ** np.arange(16)


class Mark(StageComponent[stages.Mark]):
    """A memory with a bit for each pixel, read at the pace of the counts. ``bus`` may write it."""

    relates_pixels = True

    @cached_property
    def bus(self) -> data.View:
        return Signal(MASK_BUS)

    @classmethod
    def choices(cls, stage: stages.Mark, frame: Frame) -> Iterator[Folding]:
        beats = frame.height * frame.line_beats
        yield Folding((stage.inputs[0].length,), stage.output.length, beats)

    def build(self, m: Module, p: Pipeline) -> None:
        pixels = self.frame.pixels_per_beat
        words, parts = mask_words(self.stage.mask, pixels), MASK_WORD // pixels
        rom = p.memory(MASK_WORD, len(words), words.tolist(), loadable=self.stage.writable)
        if self.stage.writable:
            m.d.comb += rom.store(self.bus.write, self.bus.address, self.bus.word)

        beat = p.admit(self.i)
        place = Counter(m, "pixel", self.frame.height * self.frame.line_beats, beat)
        word, part = Signal(range(len(words))), Signal(range(parts))
        with m.If(place.wraps):
            m.d.sync += [word.eq(0), part.eq(0)]
        with m.Elif(beat & (part == parts - 1)):
            m.d.sync += [word.eq(word + 1), part.eq(0)]
        with m.Elif(beat):
            m.d.sync += part.eq(part + 1)
        (marks,) = p.step([p.fetch(rom, word).word_select(p.align(part), pixels)])
        p.emit(self.o, [mark for mark in marks for _ in range(self.stage.output.length)], beat)


class Fill(StageComponent[stages.Fill]):
    """Remembers the last pixel, and the first of the last line."""

    relates_pixels = True

    @classmethod
    def choices(cls, stage: stages.Fill, frame: Frame) -> Iterator[Folding]:
        length = stage.output.length
        yield Folding((length, 1), length, frame.height * frame.line_beats)

    def build(self, m: Module, p: Pipeline) -> None:
        beat = p.admit(self.i, self.j)
        x = Counter(m, "x", self.frame.line_beats, beat)
        y = Counter(m, "y", self.frame.height, x.wraps)
        arriving = [self.i.payload, self.j.payload, x.value == 0, y.value == 0]
        pixels, marks, first_column, first_row = p.step(arriving)

        bits = len(pixels) // len(marks)
        filled = Signal(len(pixels), reset_less=True)
        above = Signal(bits, reset_less=True)
        good = [Mux(first_column, Mux(first_row, 0, above), filled[-bits:])]
        for index, bad in enumerate(marks):
            good.append(Mux(bad, good[-1], pixels.word_select(index, bits)))
        with m.If(p.arrives(beat)):
            m.d.sync += filled.eq(Cat(good[1:]))
            with m.If(first_column):
                m.d.sync += above.eq(good[1])
        p.latency += 1
        p.emit(self.o, list(self.o.payload.shape()(filled)), beat)


class Gate(StageComponent[stages.Gate]):
    """Zeroes the gradient of bad pixels."""

    def build(self, m: Module, p: Pipeline) -> None:
        beat = p.admit(self.i, self.j)
        pairs = zip(self.i.payload, self.j.payload, strict=True)
        p.emit(self.o, p.step([Mux(bad, 0, value) for value, bad in pairs]), beat)
