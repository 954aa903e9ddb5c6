"""Choosing the screen's white level from the pictures, on a logarithmic scale."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, registered
from ...hw.stream.pipeline import Pipeline

LEVEL_BITS = 15
_BIN_BITS = 7  # the low bits of a level, which the histogram ignores
_BINS = 2 ** (LEVEL_BITS - _BIN_BITS)
_SPACING = 8  # pixels between samples, so that a bin is stored before it is read again
_CLIPPED = 0.005  # the share of pixels that may be brighter than the white level
_SMOOTHING_BITS = 2  # a quarter of the way with each picture, so that the screen does not flicker
_SETTLING_CYCLES = 4  # from the search's last bin until its result has passed every register


class AutoWhite(wiring.Component):
    """Keeps a histogram of each picture, and finds the level where its brightest pixels begin.

    A picture has ``pixels`` pixels. The white level is ``first`` until one has ended, and never
    aims below ``dimmest``.

    Ports
    -----
    All are in the domain ``sync``.

    level : In(15)
        The logarithm of a pixel.
    valid : In(1)
        High in each cycle in which ``level`` is a pixel of the picture.
    ends : In(1)
        Pulses at a picture's end. The search then takes 256 cycles, and ignores pixels meanwhile.
    white : Out(15)
        Changes a few cycles after each search. It jumps to the first picture's level, and then
        moves a quarter of the way with each picture. It outlasts a reset.
    """

    def __init__(self, pixels: int, first: int, dimmest: int) -> None:
        self.clipped = int(pixels / _SPACING * _CLIPPED)
        self.first = first
        self.dimmest = dimmest
        super().__init__(
            {"level": In(LEVEL_BITS), "valid": In(1), "ends": In(1), "white": Out(LEVEL_BITS)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p = Pipeline(m, platform)
        m.d.comb += p.room.eq(1)  # nothing waits for its results
        count_bits = (self.clipped + 1).bit_length()

        searching = Signal()
        pixel = Counter(m, "pixel", _SPACING, self.valid)
        sampled = pixel.wraps & ~searching
        scan = Counter(m, "scan", _BINS, searching)
        m.d.sync += searching.eq(Mux(searching, ~scan.last, self.ends))

        # The search reads the bins from the brightest down, and clears each.
        read_bin = Mux(searching, ~scan.value, self.level[_BIN_BITS:])
        histogram = p.memory(count_bits, _BINS)
        count = p.fetch(histogram, read_bin)
        clearing = p.align(searching, reset=True)
        fetched_bin = p.align(read_bin)
        saturating_increment = count + ~count.all()
        new_count = Mux(clearing, 0, saturating_increment)
        m.d.comb += histogram.store(clearing | p.align(sampled), fetched_bin, new_count)

        brighter = Signal(count_bits + 1)
        found = Signal(LEVEL_BITS)
        with m.If(~clearing):
            m.d.sync += brighter.eq(0)
        with m.Elif(brighter <= self.clipped):
            m.d.sync += brighter.eq(brighter + count)
            m.d.sync += found.eq((fetched_bin + 1) << _BIN_BITS)

        self._approach(m, p, found, scan.wraps)
        return m

    def _approach(self, m: Module, p: Pipeline, found: Value, search_ends: Value) -> None:
        """Move ``white`` towards the level that each search has ``found``."""
        white = Signal(LEVEL_BITS, init=self.first, reset_less=True)
        any_picture = Signal(reset_less=True)
        target = registered(m, Mux(found < self.dimmest, self.dimmest, found))
        change = registered(m, target - white)
        settled = p.delay(p.align(search_ends, reset=True), _SETTLING_CYCLES, reset=True)
        with m.If(settled):
            m.d.sync += white.eq(white + Mux(any_picture, change >> _SMOOTHING_BITS, change))
            m.d.sync += any_picture.eq(1)
        m.d.comb += self.white.eq(white)
