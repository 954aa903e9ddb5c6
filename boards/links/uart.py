"""A UART with eight data bits, no parity and one stop bit."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ...model.support.errors import JotnetError
from ..protocol import BAUD
from .streams import BYTES

_PHASE_BITS = 14
_SLOWEST_MHZ = 6 * BAUD / 1e6  # six samples a bit


class Uart(wiring.Component):
    """The bytes from ``rx_pin`` leave on ``rx``, and those on ``tx`` go out on ``tx_pin``.

    A byte on ``rx`` that is not taken in time is lost. A phase accumulator times the bits.
    """

    def __init__(self, clock_mhz: float) -> None:
        if clock_mhz < _SLOWEST_MHZ:
            raise JotnetError(f"the UART needs a clock of {_SLOWEST_MHZ:g} MHz or more")
        self.step = round(2**_PHASE_BITS * BAUD / (clock_mhz * 1e6))
        pins = {"rx_pin": In(1, init=1), "tx_pin": Out(1, init=1)}
        super().__init__(pins | {"rx": Out(BYTES), "tx": In(BYTES)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._receive(m)
        self._transmit(m)
        return m

    def _ticks(self, m: Module) -> Signal:
        """A phase whose top bit is high for a cycle in each bit time."""
        phase = Signal(_PHASE_BITS + 1)
        m.d.sync += phase.eq(phase[:-1] + self.step)
        return phase

    def _receive(self, m: Module) -> None:
        line, busy, bits, phase = Signal(init=1), Signal(), Signal(9), self._ticks(m)
        m.submodules.synchronizer = FFSynchronizer(self.rx_pin, line, init=1)
        with m.If(self.rx.ready):
            m.d.sync += self.rx.valid.eq(0)
        with m.If(~busy):
            # The start bit is seen a cycle and a half late, and each tick takes as long again.
            middle = 2**_PHASE_BITS // 2 + 2 * self.step
            m.d.sync += [busy.eq(~line), bits.eq(-1), phase.eq(middle)]
        with m.Elif(phase[-1]):
            m.d.sync += bits.eq(Cat(bits[1:], line))
            with m.If(~bits[0]):  # the start bit is shifted through, and this is the stop bit
                m.d.sync += [busy.eq(0), self.rx.valid.eq(line), self.rx.payload.eq(bits[1:])]
            with m.Elif(bits.all() & line):  # a glitch
                m.d.sync += busy.eq(0)

    def _transmit(self, m: Module) -> None:
        bits, idle, tick = Signal(9), Signal(init=1), self._ticks(m)[-1]
        m.d.comb += self.tx.ready.eq(tick & idle)
        with m.If(tick & ~idle):
            m.d.sync += [Cat(self.tx_pin, bits).eq(bits), idle.eq(bits == 1)]
        with m.Elif(tick & self.tx.valid):
            m.d.sync += [self.tx_pin.eq(0), bits.eq(Cat(self.tx.payload, 1)), idle.eq(0)]
