"""A grey picture as DVI. ``sync`` is the pixel clock here, and ``shift`` five times as fast."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import Out

from ...hw.parts.counters import Counter, registered
from ...hw.stream.pipeline import Pipeline
from . import screen

_CONTROL = (0b1101010100, 0b0010101011, 0b0101010100, 0b1010101011)
_CLOCK = 0b0000011111


class Dvi(wiring.Component):
    """Drives ``x`` and ``y`` of ``scan``, and expects their ``grey`` after ``latency`` cycles.

    ``lanes`` is TMDS: blue, green, red and the clock, two bits a ``shift`` cycle, first lowest.
    """

    def __init__(self, latency: int) -> None:
        self.latency = latency
        super().__init__({"scan": Out(screen.SCAN), "lanes": Out(2).array(4)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p = Pipeline(m, platform)
        x = Counter(m, "x", screen.LINE_CYCLES, Const(1))
        y = Counter(m, "y", screen.LINES, x.wraps)
        m.d.comb += [self.scan.x.eq(x.value), self.scan.y.eq(y.value)]
        pulses = (x.value, screen.H_SYNC), (y.value, screen.V_SYNC)
        syncs = Cat((at < pulse.start) | (at >= pulse.stop) for at, pulse in pulses)  # active low
        active = (x.value >= screen.H_ACTIVE) & (y.value >= screen.V_ACTIVE)
        syncs, active = (p.delay(value, self.latency + 1) for value in (syncs, active))

        symbol = _dc_balance(m, registered(m, _minimize_transitions(self.scan.grey)), active)
        control = Const(sum(code << 10 * n for n, code in enumerate(_CONTROL)), 40)
        blue = registered(m, Mux(active, symbol, control.word_select(syncs, 10)))
        others = registered(m, Mux(active, symbol, _CONTROL[0]))
        self._serialize(m, [blue, others, others, Const(_CLOCK, 10)])
        return m

    def _serialize(self, m: Module, symbols: list[Value]) -> None:
        """The ring is aligned once, and then takes each symbol in the middle of its time."""
        begun, running, ring = Signal(), Signal(), Signal(5, init=1)
        m.d.sync += begun.eq(1)
        m.submodules.begun = FFSynchronizer(begun, running, o_domain="shift")
        with m.If(running):
            m.d.shift += ring.eq(ring.rotate_left(1))
        for lane, symbol in zip(self.lanes, symbols, strict=True):
            bits = Signal(10, reset_less=True)
            m.d.shift += bits.eq(Mux(ring[0], symbol, bits[2:]))
            m.d.comb += lane.eq(bits)


def _minimize_transitions(byte: Value) -> Value:
    """TMDS's first step: nine bits, the last of which is high if the chain is of XORs."""
    inverted = sum(byte[1:]) > 3  # the same as more than four ones, or four with a 0 lowest
    return Cat(*(byte[: n + 1].xor() ^ (inverted & n % 2) for n in range(8)), ~inverted)


def _dc_balance(m: Module, word: Value, active: Value) -> Value:
    """Its second step: invert the word where that brings the line's ones and zeros closer."""
    disparity, own = Signal(signed(6)), Signal(signed(6))
    m.d.comb += own.eq(2 * sum(word[:8]) - 8)
    invert = Mux((disparity == 0) | (own == 0), ~word[8], disparity[-1] == own[-1])
    symbol = Signal(10)
    m.d.comb += symbol.eq(Cat(word[:8] ^ invert.replicate(8), word[8], invert))
    m.d.sync += disparity.eq(Mux(active, disparity + 2 * sum(symbol) - 10, 0))
    return symbol
