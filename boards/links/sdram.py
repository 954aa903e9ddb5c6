"""A controller for a 16-bit SDRAM, in the domain ``memory``, shared by ports on other clocks.

Every access opens a row, moves one burst and closes the row, so its time is known. The waits suit
the slowest chips that a ULX3S is built with.
"""

import enum
from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, DomainRenamer, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.parts.counters import Counter, registered
from ...hw.stream.crossing import DualClockFifo

MEMORY_MHZ = 100.0
BURST, PORT_BURSTS = 32, 2
"""Words in a burst, and the bursts that a port holds each way."""
ROW_BURSTS, ROWS = 512 // BURST, 8192


class Command(enum.IntEnum):
    """RAS, CAS and WE from the lowest bit, each 1 when asserted."""

    NOP = 0
    ACTIVATE = 1
    READ = 2
    REFRESH = 3
    PRECHARGE = 5
    WRITE = 6
    SET_MODE = 7


_CONTROL = {"command": Out(3), "bank": Out(2), "address": Out(13), "masked": Out(1, init=1)}
SDRAM = wiring.Signature(_CONTROL | {"data_out": Out(16), "data_oe": Out(1), "data_in": In(16)})
"""Each passes through its I/O cell's register. The chip's clock is the inverse of ``memory``."""

REQUEST = data.StructLayout({"burst": range(ROW_BURSTS), "row": range(ROWS), "bank": 2, "write": 1})
_STREAMS = {"requests": stream.Signature(REQUEST), "written": stream.Signature(16)}
PORT = wiring.Signature(
    {n: Out(s) for n, s in _STREAMS.items()} | {"read": In(_STREAMS["written"])}
)
"""Requests are served in order. A write's words go before it, and a read's must have room."""

_ALL_BANKS, _CAS_LATENCY = 1 << 10, 3
_READ_CYCLES = _CAS_LATENCY + 3  # from deciding on a read until its word is on data_in
_POWER_UP, _FIRST_REFRESHES, _REFRESH_CYCLES = 20_100, 8, 760  # 200 µs; 7.8 µs at the most
_CYCLES = {Command.ACTIVATE: 3, Command.PRECHARGE: 3, Command.REFRESH: 7, Command.SET_MODE: 2}
_WRITE_RECOVERY = 2
_BURST_CYCLES = _CYCLES[Command.ACTIVATE] + BURST - 1 + _WRITE_RECOVERY + _CYCLES[Command.PRECHARGE]
BURSTS_PER_SECOND = MEMORY_MHZ * 1e6 * (1 - 10 / _REFRESH_CYCLES) / _BURST_CYCLES


class SdramController(wiring.Component):
    """``ports`` has one for each of the ``domains``. An earlier one goes first."""

    def __init__(self, domains: Sequence[str]) -> None:
        self.domains = domains
        super().__init__({"ports": In(PORT).array(len(domains)), "sdram": Out(SDRAM)})

    def elaborate(self, platform: Any) -> Module:
        m, sequencer = Module(), _Sequencer(len(self.domains))
        m.submodules.sequencer = DomainRenamer("memory")(sequencer)
        wiring.connect(m, sequencer.sdram, flipped(self.sdram))
        for outer, inner, domain in zip(self.ports, sequencer.ports, self.domains, strict=True):
            for name, member in PORT.members.items():
                ends = [(domain, flipped(getattr(outer, name))), ("memory", getattr(inner, name))]
                (writer, source), (reader, sink) = ends if member.flow == Out else ends[::-1]
                depth = 4 if name == "requests" else PORT_BURSTS * BURST
                signature = _STREAMS.get(name, _STREAMS["written"])
                m.submodules += (crossing := DualClockFifo(signature, depth, writer, reader))
                wiring.connect(m, source, crossing.i)
                wiring.connect(m, crossing.o, sink)
        return m


class _Sequencer(wiring.Component):
    def __init__(self, ports: int) -> None:
        super().__init__({"ports": In(PORT).array(ports), "sdram": Out(SDRAM)})

    def elaborate(self, platform: Any) -> Module:
        m, pins = Module(), self.sdram
        waiting, moving, owed = Signal(max(_CYCLES.values())), Signal(), Signal(4)
        request, owner = Signal(REQUEST), Signal(range(len(self.ports)))
        free, column = ~waiting[0], Counter(m, "column", BURST, moving)
        m.d.sync += [pins.command.eq(Command.NOP), waiting.eq(waiting[1:])]

        def issue(command: Value | Command, address: Any, cycles: int = 0) -> None:
            cycles = cycles or _CYCLES[Command(command)]
            m.d.sync += [pins.command.eq(command), pins.address.eq(address)]
            m.d.sync += [pins.bank.eq(request.bank), waiting.eq(2 ** (cycles - 1) - 1)]

        uptime, due = Counter(m, "uptime", _POWER_UP, pins.masked), Signal()
        with m.FSM():
            with m.State("POWER_UP"), m.If(uptime.last):
                issue(Command.PRECHARGE, _ALL_BANKS)
                m.next = "FIRST_REFRESHES"
            with m.State("FIRST_REFRESHES"), m.If(free):
                with m.If(owed == _FIRST_REFRESHES):
                    issue(Command.SET_MODE, _CAS_LATENCY << 4)
                    m.d.sync += pins.masked.eq(0)
                    m.next = "CHOOSE"
                with m.Else():
                    issue(Command.REFRESH, 0)
                    m.d.sync += owed.eq(owed + 1)
            with m.State("CHOOSE"):
                with m.If(due):
                    m.next = "REFRESH"
                for index, port in enumerate(self.ports):
                    with m.Elif(port.requests.valid):
                        m.d.comb += port.requests.ready.eq(1)
                        m.d.sync += [request.eq(port.requests.payload), owner.eq(index)]
                        m.next = "OPEN"
            with m.State("REFRESH"), m.If(free):
                issue(Command.REFRESH, 0)
                m.d.sync += due.eq(0)
                m.next = "CHOOSE"
            with m.State("OPEN"), m.If(free):
                issue(Command.ACTIVATE, request.row)
                m.next = "BURST"
            with m.State("BURST"):
                m.d.sync += moving.eq(~waiting[1] & ~column.last)
                with m.If(moving):
                    command = Command.READ | request.write.shift_left(2)
                    issue(command, Cat(column.value, request.burst), _WRITE_RECOVERY)
                with m.If(column.last):
                    m.next = "CLOSE"
            with m.State("CLOSE"), m.If(free):
                issue(Command.PRECHARGE, _ALL_BANKS)
                m.next = "CHOOSE"
        with m.If(Counter(m, "interval", _REFRESH_CYCLES, Value.cast(1)).last):
            m.d.sync += due.eq(1)
        self._move_words(m, moving, request.write, owner)
        return m

    def _move_words(self, m: Module, moving: Value, write: Value, owner: Value) -> None:
        m.d.sync += self.sdram.data_out.eq(
            Array(port.written.payload for port in self.ports)[owner]
        )
        m.d.sync += self.sdram.data_oe.eq(moving & write)
        word = registered(m, self.sdram.data_in)
        for index, port in enumerate(self.ports):
            m.d.comb += port.written.ready.eq(moving & write & (owner == index))
            reads = Signal(_READ_CYCLES + 1)
            m.d.sync += reads.eq(Cat(moving & ~write & (owner == index), reads))
            m.d.comb += [port.read.valid.eq(reads[-1]), port.read.payload.eq(word)]
