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
SLOWEST_MHZ = 6 * BAUD / 1e6  # six samples a bit


class Uart(wiring.Component):
    """Receives and transmits bytes at the protocol's baud rate, timed by phase accumulators.

    Ports
    -----
    All but ``rx_pin`` are in the domain ``sync``.

    rx_pin : In(1), asynchronous
        The line from the host. It is high when idle.
    tx_pin : Out(1)
        The line to the host, from a register.
    rx : Out(stream of 8)
        Valid from the middle of a byte's stop bit. A byte that is not taken before the next one
        ends is lost.
    tx : In(stream of 8)
        Ready for one cycle in each bit time, while no byte is being sent.
    """

    def __init__(self, clock_mhz: float) -> None:
        if clock_mhz < SLOWEST_MHZ:
            raise JotnetError(f"the UART needs a clock of {SLOWEST_MHZ:g} MHz or more")
        self.step = round(2**_PHASE_BITS * BAUD / (clock_mhz * 1e6))
        super().__init__(
            {"rx_pin": In(1, init=1), "tx_pin": Out(1, init=1), "rx": Out(BYTES), "tx": In(BYTES)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._receive(m)
        self._transmit(m)
        return m

    def _phase(self, m: Module, name: str) -> Signal:
        """Make a phase whose top bit is high for a cycle in each bit time."""
        phase = Signal(_PHASE_BITS + 1, name=name)
        m.d.sync += phase.eq(phase[:-1] + self.step)
        return phase

    def _receive(self, m: Module) -> None:
        phase = self._phase(m, "rx_phase")
        line = Signal(init=1)
        receiving = Signal()
        rx_bits = Signal(9)
        m.submodules.synchronizer = FFSynchronizer(self.rx_pin, line, init=1)
        with m.If(self.rx.ready):
            m.d.sync += self.rx.valid.eq(0)
        with m.If(~receiving):
            # The start bit is seen a cycle and a half late, and each tick takes as long again.
            middle = 2**_PHASE_BITS // 2 + 2 * self.step
            m.d.sync += receiving.eq(~line)
            m.d.sync += rx_bits.eq(-1)
            m.d.sync += phase.eq(middle)
        with m.Elif(phase[-1]):
            m.d.sync += rx_bits.eq(Cat(rx_bits[1:], line))
            with m.If(~rx_bits[0]):  # the start bit is shifted through, and this is the stop bit
                m.d.sync += receiving.eq(0)
                m.d.sync += self.rx.valid.eq(line)
                m.d.sync += self.rx.payload.eq(rx_bits[1:])
            with m.Elif(rx_bits.all() & line):  # the start bit was a glitch
                m.d.sync += receiving.eq(0)

    def _transmit(self, m: Module) -> None:
        tick = self._phase(m, "tx_phase")[-1]
        tx_bits = Signal(9)  # the data and the stop bit, with zeros behind them
        tx_idle = Signal(init=1)
        m.d.comb += self.tx.ready.eq(tick & tx_idle)
        with m.If(tick & ~tx_idle):
            m.d.sync += Cat(self.tx_pin, tx_bits).eq(tx_bits)
            m.d.sync += tx_idle.eq(tx_bits == 1)
        with m.Elif(tick & self.tx.valid):
            m.d.sync += self.tx_pin.eq(0)
            m.d.sync += tx_bits.eq(Cat(self.tx.payload, 1))
            m.d.sync += tx_idle.eq(0)
