"""Choosing the screen's white from the pictures, on a scale of logarithms."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, registered
from ...hw.stream.pipeline import Pipeline

LEVEL_BITS, _BIN_BITS = 15, 7
_SPACING = 8  # pixels between samples, so that a bin is stored before it is read again
_CLIPPED = 0.005


class AutoWhite(wiring.Component):
    """Keeps a histogram of each picture's ``level``, and finds where its brightest pixels begin.

    ``white`` starts there, and then moves a quarter of the way with each picture. It outlasts a
    reset. ``valid`` marks a pixel, and ``ends`` a picture.
    """

    def __init__(self, pixels: int, first: int, dimmest: int) -> None:
        self.clipped, self.first, self.dimmest = int(pixels / _SPACING * _CLIPPED), first, dimmest
        inputs = {"level": In(LEVEL_BITS), "valid": In(1), "ends": In(1)}
        super().__init__(inputs | {"white": Out(LEVEL_BITS)})

    def elaborate(self, platform: Any) -> Module:
        m, searching, bins = Module(), Signal(), 2 ** (LEVEL_BITS - _BIN_BITS)
        p, bits = Pipeline(m, platform), (self.clipped + 1).bit_length()
        sampled = Counter(m, "pixel", _SPACING, self.valid).wraps & ~searching
        scan = Counter(m, "scan", bins, searching)
        m.d.sync += searching.eq(Mux(searching, ~scan.last, self.ends))
        address = Mux(searching, ~scan.value, self.level[_BIN_BITS:])
        histogram = p.memory(bits, bins)
        count = p.fetch(histogram, address)
        cleared, address = p.align(searching, reset=True), p.align(address)
        counted = Mux(cleared, 0, count + ~count.all())
        m.d.comb += histogram.store(cleared | p.align(sampled), address, counted)

        brighter, found = Signal(bits + 1), Signal(LEVEL_BITS)
        with m.If(~cleared):
            m.d.sync += brighter.eq(0)
        with m.Elif(brighter <= self.clipped):
            m.d.sync += [brighter.eq(brighter + count), found.eq(address + 1 << _BIN_BITS)]

        white, begun = Signal(LEVEL_BITS, init=self.first, reset_less=True), Signal(reset_less=True)
        target = registered(m, Mux(found < self.dimmest, self.dimmest, found))
        change = registered(m, target - white)
        with m.If(p.delay(p.align(scan.wraps, reset=True), 4, reset=True)):
            m.d.sync += [white.eq(white + Mux(begun, change >> 2, change)), begun.eq(1)]
        m.d.comb += self.white.eq(white)
        return m
