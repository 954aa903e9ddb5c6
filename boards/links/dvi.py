"""A picture as DVI."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import Out

from ...hw.parts.counters import Counter, registered
from ...hw.stream.pipeline import Pipeline
from . import screen

_SYMBOL_BITS = 10
# TMDS's control symbols, by the levels of VSYNC and HSYNC as a number of two bits.
_CONTROL = (0b1101010100, 0b0010101011, 0b0101010100, 0b1010101011)
_CLOCK = 0b0000011111
_LANES = ("blue", "green", "red", "clock")


class Dvi(wiring.Component):
    """Scans the screen, and encodes and serializes its levels as TMDS, in grey or in ``colour``.

    Here ``sync`` is the pixel clock. ``shift`` is five times as fast, and from the same PLL.

    Ports
    -----
    scan : Out(screen.SCAN or screen.COLOUR_SCAN), domain ``sync``
        It drives ``x`` and ``y``, a pixel a cycle, and takes their levels ``latency`` cycles
        later.
    lanes : Out(2).array(4), domain ``shift``
        Blue, green, red and the clock. Each has two bits a cycle, and the lower goes first.
    """

    def __init__(self, latency: int, colour: bool = False) -> None:
        self.latency = latency
        self.colour = colour
        scan = screen.COLOUR_SCAN if colour else screen.SCAN
        super().__init__({"scan": Out(scan), "lanes": Out(2).array(len(_LANES))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p = Pipeline(m, platform)
        x = Counter(m, "x", screen.LINE_CYCLES, Const(1))
        y = Counter(m, "y", screen.LINES, x.wraps)
        m.d.comb += self.scan.x.eq(x.value)
        m.d.comb += self.scan.y.eq(y.value)

        hsync = _low_during(x.value, screen.H_SYNC)
        vsync = _low_during(y.value, screen.V_SYNC)
        visible = (x.value >= screen.H_ACTIVE) & (y.value >= screen.V_ACTIVE)
        # They wait for the grey level, and for the register after the encoder's first step.
        syncs = p.delay(Cat(hsync, vsync), self.latency + 1)
        active = p.delay(visible, self.latency + 1)

        levels = self.scan.rgb if self.colour else [self.scan.grey]
        symbols = []
        for level in levels:
            word = registered(m, _minimize_transitions(level))
            symbols.append(_dc_balance(m, word, active))
        controls = Const.cast(Cat(Const(code, _SYMBOL_BITS) for code in _CONTROL))
        blue = registered(m, Mux(active, symbols[-1], controls.word_select(syncs, _SYMBOL_BITS)))
        red = registered(m, Mux(active, symbols[0], _CONTROL[0]))
        green = registered(m, Mux(active, symbols[1], _CONTROL[0])) if self.colour else red
        self._serialize(m, [blue, green, red, Const(_CLOCK, _SYMBOL_BITS)])
        return m

    def _serialize(self, m: Module, symbols: list[Value]) -> None:
        """Shift the symbols out. A ring, aligned once, takes each in the middle of its time."""
        started = Signal()
        running = Signal()
        ring = Signal(_SYMBOL_BITS // 2, init=1)
        m.d.sync += started.eq(1)
        m.submodules.started = FFSynchronizer(started, running, o_domain="shift")
        with m.If(running):
            m.d.shift += ring.eq(ring.rotate_left(1))
        for name, lane, symbol in zip(_LANES, self.lanes, symbols, strict=True):
            bits = Signal(_SYMBOL_BITS, name=f"{name}_bits", reset_less=True)
            m.d.shift += bits.eq(Mux(ring[0], symbol, bits[2:]))
            m.d.comb += lane.eq(bits)


def _low_during(position: Value, pulse: range) -> Value:
    return (position < pulse.start) | (position >= pulse.stop)


def _minimize_transitions(byte: Value) -> Value:
    """TMDS's first step gives nine bits, the last of which is high if the chain is of XORs."""
    use_xnor = sum(byte[1:]) > 3  # the same as more than four ones, or four with a 0 lowest
    # A chain of XNORs is the chain of XORs with every other bit inverted.
    chain = [byte[: n + 1].xor() ^ (use_xnor & (n % 2)) for n in range(8)]
    return Cat(*chain, ~use_xnor)


def _dc_balance(m: Module, word: Value, active: Value) -> Value:
    """TMDS's second step inverts the word where that brings the line's ones and zeros closer."""
    line_disparity = Signal(signed(6))  # ones less zeros
    word_disparity = Signal(signed(6))
    m.d.comb += word_disparity.eq(2 * sum(word[:8]) - 8)
    balanced = (line_disparity == 0) | (word_disparity == 0)
    same_sign = line_disparity[-1] == word_disparity[-1]
    invert = Mux(balanced, ~word[8], same_sign)
    symbol = Signal(_SYMBOL_BITS)
    m.d.comb += symbol.eq(Cat(word[:8] ^ invert.replicate(8), word[8], invert))
    after_symbol = line_disparity + 2 * sum(symbol) - _SYMBOL_BITS
    m.d.sync += line_disparity.eq(Mux(active, after_symbol, 0))
    return symbol
