"""A controller for a 16-bit SDRAM, in the domain ``memory``, shared by ports on other clocks.

Every access opens a row, moves one burst and closes the row, so its time is known. The waits suit
the slowest chips that a ULX3S is built with.
"""

import enum
from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Const, DomainRenamer, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.parts.counters import Counter, registered
from ...hw.stream.crossing import DualClockFifo

MEMORY_MHZ = 100.0
WORD_BITS = 16
BURST = 32  # words
PORT_BURSTS = 2  # that a port holds each way
ROW_BURSTS = 512 // BURST
ROWS = 8192  # in a bank


class Command(enum.IntEnum):
    """A command is RAS, CAS and WE from the lowest bit, each 1 when asserted."""

    NOP = 0
    ACTIVATE = 1
    READ = 2
    REFRESH = 3
    PRECHARGE = 5
    WRITE = 6
    SET_MODE = 7


SDRAM = wiring.Signature(
    {
        "command": Out(3),
        "bank": Out(2),
        "address": Out(13),
        "masked": Out(1, init=1),
        "data_out": Out(WORD_BITS),
        "data_oe": Out(1),
        "data_in": In(WORD_BITS),
    }
)
"""Each pin passes through its I/O cell's register. The chip's clock is ``memory``, inverted."""

REQUEST = data.StructLayout({"burst": range(ROW_BURSTS), "row": range(ROWS), "bank": 2, "write": 1})
_REQUESTS = stream.Signature(REQUEST)
_WORDS = stream.Signature(WORD_BITS)
PORT = wiring.Signature({"requests": Out(_REQUESTS), "written": Out(_WORDS), "read": In(_WORDS)})
"""Requests are served in order. A write's words go before it, and a read's must have room."""

_PORT_REQUESTS = 4  # that a port holds
_ALL_BANKS = 1 << 10  # the address of a precharge
_CAS_LATENCY = 3
_MODE = _CAS_LATENCY << 4  # and the chip's own bursts are one word long
_READ_CYCLES = _CAS_LATENCY + 3  # from deciding on a read until its word is on data_in
_POWER_UP_CYCLES = 20_100  # the chip needs 200 µs
_FIRST_REFRESHES = 8
_REFRESH_CYCLES = 760  # the chip needs a refresh every 7.8 µs
_REFRESH_COST = 10  # cycles that one takes from the bursts, at the most
# From each command until the next may follow.
_CYCLES = {Command.ACTIVATE: 3, Command.PRECHARGE: 3, Command.REFRESH: 7, Command.SET_MODE: 2}
_WRITE_RECOVERY = 2
_BURST_CYCLES = _CYCLES[Command.ACTIVATE] + BURST - 1 + _WRITE_RECOVERY + _CYCLES[Command.PRECHARGE]
BURSTS_PER_SECOND = MEMORY_MHZ * 1e6 * (1 - _REFRESH_COST / _REFRESH_CYCLES) / _BURST_CYCLES


class SdramController(wiring.Component):
    """Shares an SDRAM between ports, each on a clock of its own.

    Ports
    -----
    ports : In(PORT).array(len(domains)), each in its one of ``domains``
        A request moves a burst of 32 words of 16 bits. An earlier port goes first. Requests wait
        for the chip's start-up, which takes 200 µs.
    sdram : Out(SDRAM), domain ``memory``
        The chip's pins, before their I/O registers.
    """

    def __init__(self, domains: Sequence[str]) -> None:
        self.domains = domains
        super().__init__({"ports": In(PORT).array(len(domains)), "sdram": Out(SDRAM)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sequencer = _Sequencer(len(self.domains))
        m.submodules.sequencer = DomainRenamer("memory")(sequencer)
        wiring.connect(m, sequencer.sdram, flipped(self.sdram))

        def cross(source: stream.Interface, fifo: DualClockFifo, sink: stream.Interface) -> None:
            m.submodules += fifo
            wiring.connect(m, source, fifo.i)
            wiring.connect(m, fifo.o, sink)

        for outer, inner, domain in zip(self.ports, sequencer.ports, self.domains, strict=True):
            requests = DualClockFifo(_REQUESTS, _PORT_REQUESTS, domain, "memory")
            written = DualClockFifo(_WORDS, PORT_BURSTS * BURST, domain, "memory")
            read = DualClockFifo(_WORDS, PORT_BURSTS * BURST, "memory", domain)
            cross(flipped(outer.requests), requests, inner.requests)
            cross(flipped(outer.written), written, inner.written)
            cross(inner.read, read, flipped(outer.read))
        return m


class _Sequencer(wiring.Component):
    """Starts and refreshes the chip, and gives the commands for each request's burst.

    Ports
    -----
    All are in the domain ``sync``, which is the memory's clock here.

    ports : In(PORT).array(ports)
        A burst moves a word a cycle and cannot stall. So it ignores ``written.valid`` and
        ``read.ready``.
    sdram : Out(SDRAM)
        The chip's pins. Every output comes from a register.
    """

    def __init__(self, ports: int) -> None:
        super().__init__({"ports": In(PORT).array(ports), "sdram": Out(SDRAM)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pins = self.sdram
        request = Signal(REQUEST)
        owner = Signal(range(len(self.ports)))
        moving = Signal()
        column = Counter(m, "column", BURST, moving)
        waiting = Signal(max(_CYCLES.values()))  # a one for each cycle until the next command
        free = ~waiting[0]
        m.d.sync += pins.command.eq(Command.NOP)
        m.d.sync += waiting.eq(waiting[1:])

        def issue(command: Value | Command, address: Value | int, cycles: int = 0) -> None:
            """Give a command, and hold off the next for ``cycles``, or for this one's own time."""
            cycles = cycles or _CYCLES[Command(command)]
            m.d.sync += pins.command.eq(command)
            m.d.sync += pins.address.eq(address)
            m.d.sync += pins.bank.eq(request.bank)
            m.d.sync += waiting.eq(2 ** (cycles - 1) - 1)

        uptime = Counter(m, "uptime", _POWER_UP_CYCLES, pins.masked)
        first_refreshes = Signal(range(_FIRST_REFRESHES + 1))
        refresh_due = Signal()
        with m.FSM():
            with m.State("POWER_UP"), m.If(uptime.last):
                issue(Command.PRECHARGE, _ALL_BANKS)
                m.next = "FIRST_REFRESHES"
            with m.State("FIRST_REFRESHES"), m.If(free):
                with m.If(first_refreshes == _FIRST_REFRESHES):
                    issue(Command.SET_MODE, _MODE)
                    m.d.sync += pins.masked.eq(0)
                    m.next = "CHOOSE"
                with m.Else():
                    issue(Command.REFRESH, 0)
                    m.d.sync += first_refreshes.eq(first_refreshes + 1)
            with m.State("CHOOSE"):
                with m.If(refresh_due):
                    m.next = "REFRESH"
                for index, port in enumerate(self.ports):
                    with m.Elif(port.requests.valid):
                        m.d.comb += port.requests.ready.eq(1)
                        m.d.sync += request.eq(port.requests.payload)
                        m.d.sync += owner.eq(index)
                        m.next = "OPEN"
            with m.State("REFRESH"), m.If(free):
                issue(Command.REFRESH, 0)
                m.d.sync += refresh_due.eq(0)
                m.next = "CHOOSE"
            with m.State("OPEN"), m.If(free):
                issue(Command.ACTIVATE, request.row)
                m.next = "BURST"
            with m.State("BURST"):
                m.d.sync += moving.eq(~waiting[1] & ~column.last)
                with m.If(moving):
                    read_or_write = Command.READ | request.write.shift_left(2)  # WE is bit 2
                    issue(read_or_write, Cat(column.value, request.burst), _WRITE_RECOVERY)
                with m.If(column.last):
                    m.next = "CLOSE"
            with m.State("CLOSE"), m.If(free):
                issue(Command.PRECHARGE, _ALL_BANKS)
                m.next = "CHOOSE"

        interval = Counter(m, "interval", _REFRESH_CYCLES, Const(1))
        with m.If(interval.last):
            m.d.sync += refresh_due.eq(1)
        self._move_words(m, moving, request.write, owner)
        return m

    def _move_words(self, m: Module, moving: Value, write: Value, owner: Value) -> None:
        offered = Array(port.written.payload for port in self.ports)
        m.d.sync += self.sdram.data_out.eq(offered[owner])
        m.d.sync += self.sdram.data_oe.eq(moving & write)
        word = registered(m, self.sdram.data_in)
        for index, port in enumerate(self.ports):
            m.d.comb += port.written.ready.eq(moving & write & (owner == index))
            under_way = Signal(_READ_CYCLES + 1, name=f"reads_for_port{index}")
            m.d.sync += under_way.eq(Cat(moving & ~write & (owner == index), under_way))
            m.d.comb += port.read.valid.eq(under_way[-1])
            m.d.comb += port.read.payload.eq(word)
