"""Carrying out the host's requests."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, enum, stream, wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, registered
from .. import protocol
from ..protocol import Kind
from .framing import TOKENS
from .loader import LOADS
from .streams import BYTES, holding_register


class Answer(enum.Enum, shape=3):  # type: ignore[call-arg]
    DONE = 0
    BEGUN = 1
    REFUSED = 2
    STATUS = 3
    DESCRIPTION = 4


REPLIES = stream.Signature(data.StructLayout({"answer": Answer, "sequence": 16}))


class Requests(wiring.Component):
    """Decodes the checked packets on ``i``, and asks on ``replies`` for one reply to each.

    The bodies of ``DATA`` go to ``o``, and those of ``LOAD``, ``SEAL`` and ``SET`` to ``loads``.
    ``BEGIN`` pulses ``begun`` and raises ``in_session``. A bad request pulses ``refused`` and ends
    the session, which also ends after ``timeout`` idle cycles, if given. ``planes`` is the body of
    the last ``BEGIN``, or 0 if it had none, and is not ``valid`` while that arrives.
    """

    def __init__(self, loadable: bool, timeout: int | None, settable: bool = False) -> None:
        self.loadable, self.timeout, self.settable = loadable, timeout, settable
        ports = {"i": In(TOKENS), "o": Out(BYTES), "replies": Out(REPLIES), "loads": Out(LOADS)}
        ports |= {"planes": Out(stream.Signature(8 * protocol.PLANES.size, always_ready=True))}
        super().__init__(ports | {"in_session": Out(1), "begun": Out(1), "refused": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        token, full = holding_register(m, self.i)
        header = Signal(data.StructLayout({"version": 8, "kind": 8, "sequence": 16}))
        expected, reply, loads = Signal(16), self.replies.payload, self.loads
        known = registered(m, header.version == protocol.VERSION)
        is_kind = {kind: registered(m, header.kind == kind) for kind in Kind if kind < Kind.DONE}
        in_order = registered(m, header.sequence == expected) & self.in_session
        streaming, loading, sealing, taken = Signal(), Signal(), Signal(), Signal()
        setting = Signal()
        position = Counter(m, "position", protocol.HEADER.size, taken)

        self._body = Signal(name="body_byte")
        pulses = Cat(self._body, self.begun, self.refused, loads.closed, loads.load, loads.seal)
        m.d.sync += [pulses.eq(0), loads.setting.eq(0), loads.byte.eq(token.byte)]
        m.d.comb += [reply.sequence.eq(header.sequence), self.o.payload.eq(token.byte)]
        self._time_out(m)
        self._take_planes(m)
        with m.FSM():
            with m.State("HEADER"), m.If(full):
                m.d.comb += taken.eq(1)
                m.d.sync += [full.eq(0), header.eq(Cat(header.as_value()[8:], token.byte))]
                with m.If(position.last):
                    m.next = "DECODE"
            with m.State("DECODE"):
                m.next = "DECIDE"
            with m.State("DECIDE"):
                m.next = "BODY"
                m.d.sync += Cat(streaming, loading, sealing, setting).eq(0)
                m.d.sync += reply.answer.eq(Answer.DONE)
                writes = (is_kind[Kind.LOAD] | is_kind[Kind.SEAL]) & self.loadable
                with m.If(known & is_kind[Kind.STATUS]):
                    m.d.sync += reply.answer.eq(Answer.STATUS)
                with m.Elif(known & is_kind[Kind.DESCRIBE] & self.loadable):
                    m.d.sync += reply.answer.eq(Answer.DESCRIPTION)
                with m.Elif(known & is_kind[Kind.SET] & self.settable):
                    m.d.sync += setting.eq(1)
                with m.Elif(known & is_kind[Kind.BEGIN]):
                    m.d.sync += [reply.answer.eq(Answer.BEGUN), expected.eq(header.sequence + 1)]
                    m.d.sync += [self.in_session.eq(1), self.begun.eq(1)]
                with m.Elif(known & in_order & (is_kind[Kind.DATA] | writes)):
                    m.d.sync += [expected.eq(header.sequence + 1), streaming.eq(is_kind[Kind.DATA])]
                    m.d.sync += [loading.eq(is_kind[Kind.LOAD]), sealing.eq(is_kind[Kind.SEAL])]
                with m.Else():
                    m.d.sync += reply.answer.eq(Answer.REFUSED)
                    m.d.sync += [self.in_session.eq(0), self.refused.eq(1)]
            with m.State("BODY"), m.If(full):
                with m.If(token.end):
                    m.d.sync += [full.eq(0), loads.closed.eq(1)]
                    m.next = "REPLY"
                with m.Elif(streaming):
                    m.d.comb += self.o.valid.eq(1)
                    m.d.sync += full.eq(~self.o.ready)
                with m.Else():
                    m.d.sync += [full.eq(0), loads.load.eq(loading), loads.seal.eq(sealing)]
                    m.d.sync += [self._body.eq(1), loads.setting.eq(setting)]
            with m.State("REPLY"):
                m.d.comb += self.replies.valid.eq(1)
                with m.If(self.replies.ready):
                    m.next = "HEADER"
        return m

    def _take_planes(self, m: Module) -> None:
        planes, arriving = self.planes.payload, Signal()
        m.d.comb += self.planes.valid.eq(~arriving)
        with m.If(self.begun):
            m.d.sync += [arriving.eq(1), planes.eq(0)]
        with m.Elif(self.loads.closed):
            m.d.sync += arriving.eq(0)
        with m.Elif(arriving & self._body):
            m.d.sync += planes.eq(Cat(planes[8:], self.loads.byte))

    def _time_out(self, m: Module) -> None:
        if self.timeout:
            idle = Signal((self.timeout - 1).bit_length() + 1)
            m.d.sync += idle.eq(idle + self.in_session)
            with m.If(registered(m, self.replies.valid) | idle[-1]):
                m.d.sync += idle.eq(0)
            with m.If(idle[-1]):
                m.d.sync += self.in_session.eq(0)
