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
    """Pack a mask into words: a bit for each pixel as it streams, with the first lowest."""
    line_padding = -mask.shape[1] % pixels_per_beat
    bits = np.pad(mask, [(0, 0), (0, line_padding)]).ravel()
    bits = np.pad(bits, (0, -len(bits) % MASK_WORD))
    return bits.reshape(-1, MASK_WORD) @ 2 ** np.arange(MASK_WORD)


class Mark(StageComponent[stages.Mark]):
    """Marks the bad pixels, from a memory with a bit for each pixel.

    Ports
    -----
    i : In(stream of a beat's counts)
        It only sets the pace: up to a beat a cycle. The counts are not read.
    o : Out(stream of 1-bit samples)
        1 for each sample of a bad pixel, a beat for each beat of ``i``.

    If the mask is writable, the signal ``bus``, a ``MASK_BUS``, stores a word in any cycle.
    """

    relates_pixels = True

    @cached_property
    def bus(self) -> data.View:
        return Signal(MASK_BUS, name="mask_bus")

    @classmethod
    def choices(cls, stage: stages.Mark, frame: Frame) -> Iterator[Folding]:
        beats = frame.height * frame.line_beats
        yield Folding((stage.inputs[0].length,), stage.output.length, beats)

    def build(self, m: Module, p: Pipeline) -> None:
        pixels = self.frame.pixels_per_beat
        words = mask_words(self.stage.mask, pixels)
        parts = MASK_WORD // pixels
        rom = p.memory(MASK_WORD, len(words), words.tolist(), loadable=self.stage.writable)
        if self.stage.writable:
            m.d.comb += rom.store(self.bus.write, self.bus.address, self.bus.word)

        beat = p.admit(self.i)
        place = Counter(m, "pixel", self.size.beats, beat)
        address = Signal(range(len(words)))
        part = Signal(range(parts))
        with m.If(place.wraps):
            m.d.sync += address.eq(0)
            m.d.sync += part.eq(0)
        with m.Elif(beat & (part == parts - 1)):
            m.d.sync += address.eq(address + 1)
            m.d.sync += part.eq(0)
        with m.Elif(beat):
            m.d.sync += part.eq(part + 1)
        word = p.fetch(rom, address)
        (marks,) = p.step([word.word_select(p.align(part), pixels)])
        samples = [mark for mark in marks for _ in range(self.stage.output.length)]
        p.emit(self.o, samples, beat)


class Fill(StageComponent[stages.Fill]):
    """Replaces each bad pixel by the pixel on its left, or at a line's start by the one above.

    Ports
    -----
    i : In(stream of a beat's counts)
        The pixels, up to a beat a cycle.
    j : In(stream of a bit for each pixel)
        1 for a bad pixel. Taken with ``i``.
    o : Out(stream of a beat's counts)
        The filled pixels, a beat for each beat of ``i``. A bad first pixel of a frame becomes 0.
    """

    relates_pixels = True

    @classmethod
    def choices(cls, stage: stages.Fill, frame: Frame) -> Iterator[Folding]:
        length = stage.output.length
        yield Folding((length, 1), length, frame.height * frame.line_beats)

    def build(self, m: Module, p: Pipeline) -> None:
        beat = p.admit(self.i, self.j)
        x = Counter(m, "x", self.size.line_beats, beat)
        y = Counter(m, "y", self.size.height, x.wraps)
        arriving = [self.i.payload, self.j.payload, x.value == 0, y.value == 0]
        pixels, marks, first_column, first_row = p.step(arriving)

        bits = len(pixels) // len(marks)
        filled = Signal(len(pixels), reset_less=True)
        above = Signal(bits, reset_less=True)  # the first pixel of the last line
        previous = Mux(first_column, Mux(first_row, 0, above), filled[-bits:])
        good = []
        for index, bad in enumerate(marks):
            previous = Mux(bad, previous, pixels.word_select(index, bits))
            good.append(previous)
        with m.If(p.arrives(beat)):
            m.d.sync += filled.eq(Cat(good))
            with m.If(first_column):
                m.d.sync += above.eq(good[0])
        p.latency += 1
        lanes = self.o.payload.shape()(filled)
        p.emit(self.o, list(lanes), beat)


class Gate(StageComponent[stages.Gate]):
    """Zeroes the gradient of bad pixels.

    Ports
    -----
    i : In(stream of lanes_out samples)
        The gradient, up to a beat a cycle.
    j : In(stream of lanes_out bits)
        1 for a sample of a bad pixel. Taken with ``i``.
    o : Out(stream of lanes_out samples)
        The gradient or 0, a beat for each beat of ``i``.
    """

    def build(self, m: Module, p: Pipeline) -> None:
        beat = p.admit(self.i, self.j)
        pairs = zip(self.i.payload, self.j.payload, strict=True)
        gated = p.step([Mux(bad, 0, value) for value, bad in pairs])
        p.emit(self.o, gated, beat)
