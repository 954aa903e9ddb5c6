"""Carrying out the host's requests."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, enum, stream, wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, registered
from ...hw.stream.registers import holding_register
from .. import protocol
from ..protocol import Kind
from .framing import TOKENS
from .loader import LOADS
from .streams import BYTES


class Answer(enum.Enum, shape=3):  # type: ignore[call-arg]
    """Says which reply a request gets. ``BEGUN`` is a ``DONE`` that also starts a session."""

    DONE = 0
    BEGUN = 1
    REFUSED = 2
    STATUS = 3
    DESCRIPTION = 4


REPLIES = stream.Signature(data.StructLayout({"answer": Answer, "sequence": 16}))

_HEADER = data.StructLayout({"version": 8, "kind": 8, "sequence": 16})  # protocol.HEADER


class Requests(wiring.Component):
    """Decodes the host's packets, passes their bodies on, and asks for one reply to each.

    ``LOAD``, ``SEAL`` and ``DESCRIBE`` are refused unless it is ``loadable``, and ``SET`` unless it
    is ``settable``.

    Ports
    -----
    All are in the domain ``sync``.

    i : In(stream of TOKEN)
        Packets whose checksums are right, at most a token in two cycles. It may stall.
    o : Out(stream of 8)
        The bodies of ``DATA``. While it stalls, so do all later requests.
    replies : Out(stream of REPLIES)
        Valid after each packet's end. The next packet waits until it is taken.
    loads : Out(LOADS)
        The bodies of ``LOAD``, ``SEAL`` and ``SET``.
    planes : Out(stream of 16, always ready)
        The body of the last ``BEGIN``, or 0 if it had none. It is not valid while that arrives.
    in_session : Out(1)
        Rises with ``BEGIN``. It falls at a bad request, and after ``timeout`` cycles without a
        request, if that is given. Those are rounded up to a power of two.
    begun : Out(1)
        Pulses for each ``BEGIN``, before its body.
    refused : Out(1)
        Pulses for each bad request.
    """

    def __init__(self, loadable: bool, timeout: int | None, settable: bool = False) -> None:
        self.loadable = loadable
        self.timeout = timeout
        self.settable = settable
        super().__init__(
            {
                "i": In(TOKENS),
                "o": Out(BYTES),
                "replies": Out(REPLIES),
                "loads": Out(LOADS),
                "planes": Out(stream.Signature(8 * protocol.PLANES.size, always_ready=True)),
                "in_session": Out(1),
                "begun": Out(1),
                "refused": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        reply = self.replies.payload
        loads = self.loads
        token, full = holding_register(m, "token", self.i)

        header = Signal(_HEADER)
        expected_sequence = Signal(16)
        version_ok = registered(m, header.version == protocol.VERSION)
        is_kind = {kind: registered(m, header.kind == kind) for kind in Kind if kind < Kind.DONE}
        in_order = registered(m, header.sequence == expected_sequence) & self.in_session
        header_strobe = Signal()
        header_byte = Counter(m, "header_byte", protocol.HEADER.size, header_strobe)

        # At most one of these is high, and says where the body goes.
        streaming = Signal()
        loading = Signal()
        sealing = Signal()
        setting = Signal()

        body_strobe = Signal()  # ``loads.byte`` is of a body, other than that of ``DATA``
        pulses = Cat(body_strobe, self.begun, self.refused, loads.closed, loads.load, loads.seal)
        m.d.sync += pulses.eq(0)
        m.d.sync += loads.setting.eq(0)
        m.d.sync += loads.byte.eq(token.byte)
        m.d.comb += reply.sequence.eq(header.sequence)
        m.d.comb += self.o.payload.eq(token.byte)
        if self.timeout:
            self._time_out(m, self.timeout)
        self._take_planes(m, body_strobe)

        with m.FSM():
            with m.State("HEADER"), m.If(full):
                m.d.comb += header_strobe.eq(1)
                m.d.sync += full.eq(0)
                m.d.sync += header.eq(Cat(header.as_value()[8:], token.byte))
                with m.If(header_byte.last):
                    m.next = "DECODE"
            with m.State("DECODE"):  # a cycle for the registered comparisons
                m.next = "DECIDE"
            with m.State("DECIDE"):
                m.next = "BODY"
                m.d.sync += Cat(streaming, loading, sealing, setting).eq(0)
                m.d.sync += reply.answer.eq(Answer.DONE)
                writes = (is_kind[Kind.LOAD] | is_kind[Kind.SEAL]) & self.loadable
                with m.If(version_ok & is_kind[Kind.STATUS]):
                    m.d.sync += reply.answer.eq(Answer.STATUS)
                with m.Elif(version_ok & is_kind[Kind.DESCRIBE] & self.loadable):
                    m.d.sync += reply.answer.eq(Answer.DESCRIPTION)
                with m.Elif(version_ok & is_kind[Kind.SET] & self.settable):
                    m.d.sync += setting.eq(1)
                with m.Elif(version_ok & is_kind[Kind.BEGIN]):
                    m.d.sync += reply.answer.eq(Answer.BEGUN)
                    m.d.sync += expected_sequence.eq(header.sequence + 1)
                    m.d.sync += self.in_session.eq(1)
                    m.d.sync += self.begun.eq(1)
                with m.Elif(version_ok & in_order & (is_kind[Kind.DATA] | writes)):
                    m.d.sync += expected_sequence.eq(header.sequence + 1)
                    m.d.sync += streaming.eq(is_kind[Kind.DATA])
                    m.d.sync += loading.eq(is_kind[Kind.LOAD])
                    m.d.sync += sealing.eq(is_kind[Kind.SEAL])
                with m.Else():
                    m.d.sync += reply.answer.eq(Answer.REFUSED)
                    m.d.sync += self.in_session.eq(0)
                    m.d.sync += self.refused.eq(1)
            with m.State("BODY"), m.If(full):
                with m.If(token.end):
                    m.d.sync += full.eq(0)
                    m.d.sync += loads.closed.eq(1)
                    m.next = "REPLY"
                with m.Elif(streaming):
                    m.d.comb += self.o.valid.eq(1)
                    m.d.sync += full.eq(~self.o.ready)
                with m.Else():
                    m.d.sync += full.eq(0)
                    m.d.sync += loads.load.eq(loading)
                    m.d.sync += loads.seal.eq(sealing)
                    m.d.sync += body_strobe.eq(1)
                    m.d.sync += loads.setting.eq(setting)
            with m.State("REPLY"):
                m.d.comb += self.replies.valid.eq(1)
                with m.If(self.replies.ready):
                    m.next = "HEADER"
        return m

    def _take_planes(self, m: Module, body_strobe: Value) -> None:
        planes = self.planes.payload
        planes_arriving = Signal()
        m.d.comb += self.planes.valid.eq(~planes_arriving)
        with m.If(self.begun):
            m.d.sync += planes_arriving.eq(1)
            m.d.sync += planes.eq(0)
        with m.Elif(self.loads.closed):
            m.d.sync += planes_arriving.eq(0)
        with m.Elif(planes_arriving & body_strobe):
            m.d.sync += planes.eq(Cat(planes[8:], self.loads.byte))

    def _time_out(self, m: Module, timeout: int) -> None:
        idle_cycles = Signal((timeout - 1).bit_length() + 1)
        expired = idle_cycles[-1]
        m.d.sync += idle_cycles.eq(idle_cycles + self.in_session)
        with m.If(registered(m, self.replies.valid) | expired):
            m.d.sync += idle_cycles.eq(0)
        with m.If(expired):
            m.d.sync += self.in_session.eq(0)
