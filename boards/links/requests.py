"""Carrying out the host's requests."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, enum, stream, wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, registered
from .. import protocol
from ..protocol import Kind
from .framing import TOKENS
from .streams import BYTES, bits_of, slot


class Answer(enum.Enum, shape=3):  # type: ignore[call-arg]
    DONE = 0
    BEGUN = 1
    REFUSED = 2
    STATUS = 3
    DESCRIPTION = 4


REPLIES = stream.Signature(data.StructLayout({"answer": Answer, "sequence": 16}))


class Requests(wiring.Component):
    """Takes sound packets, and asks for one reply to each.

    ``BEGIN`` opens a session. A request out of sequence closes it, as do ``timeout`` idle cycles,
    if given. The bodies of ``DATA`` go to ``o``; those of ``LOAD`` and ``SEAL`` are pulses.
    """

    def __init__(self, loadable: bool, timeout: int | None) -> None:
        self.loadable, self.timeout = loadable, timeout
        streams = {"i": In(TOKENS), "o": Out(BYTES), "replies": Out(REPLIES)}
        flags = ("in_session", "begun", "refused", "closed", "load", "seal")
        super().__init__(streams | {name: Out(1) for name in flags} | {"byte": Out(8)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        token, full = slot(m, self.i)
        header = Signal(data.StructLayout({"version": 8, "kind": 8, "sequence": 16}))
        expected, reply = Signal(16), self.replies.payload
        known = registered(m, header.version == protocol.VERSION)
        asks = {kind: registered(m, header.kind == kind) for kind in Kind if kind < Kind.DONE}
        in_order = registered(m, header.sequence == expected) & self.in_session
        feeding, loading, sealing, taken = Signal(), Signal(), Signal(), Signal()
        position = Counter(m, "position", protocol.HEADER.size, taken)

        pulses = Cat(self.begun, self.refused, self.closed, self.load, self.seal)
        m.d.sync += [pulses.eq(0), self.byte.eq(token)]
        m.d.comb += [reply.sequence.eq(header.sequence), bits_of(self.o).eq(token)]
        self._lapse(m, self.replies.valid)
        with m.FSM():
            with m.State("HEADER"), m.If(full):
                m.d.comb += taken.eq(1)
                m.d.sync += [full.eq(0), header.eq(Cat(header.as_value()[8:], token[:8]))]
                with m.If(position.last):
                    m.next = "DECODE"
            with m.State("DECODE"):
                m.next = "DECIDE"
            with m.State("DECIDE"):
                m.next = "BODY"
                m.d.sync += [Cat(feeding, loading, sealing).eq(0), reply.answer.eq(Answer.DONE)]
                writes = (asks[Kind.LOAD] | asks[Kind.SEAL]) & self.loadable
                with m.If(known & asks[Kind.STATUS]):
                    m.d.sync += reply.answer.eq(Answer.STATUS)
                with m.Elif(known & asks[Kind.DESCRIBE] & self.loadable):
                    m.d.sync += reply.answer.eq(Answer.DESCRIPTION)
                with m.Elif(known & asks[Kind.BEGIN]):
                    m.d.sync += [reply.answer.eq(Answer.BEGUN), expected.eq(header.sequence + 1)]
                    m.d.sync += [self.in_session.eq(1), self.begun.eq(1)]
                with m.Elif(known & in_order & (asks[Kind.DATA] | writes)):
                    m.d.sync += [expected.eq(header.sequence + 1), feeding.eq(asks[Kind.DATA])]
                    m.d.sync += [loading.eq(asks[Kind.LOAD]), sealing.eq(asks[Kind.SEAL])]
                with m.Else():
                    m.d.sync += reply.answer.eq(Answer.REFUSED)
                    m.d.sync += [self.in_session.eq(0), self.refused.eq(1)]
            with m.State("BODY"), m.If(full):
                with m.If(token[8]):
                    m.d.sync += [full.eq(0), self.closed.eq(1)]
                    m.next = "REPLY"
                with m.Elif(feeding):
                    m.d.comb += self.o.valid.eq(1)
                    m.d.sync += full.eq(~self.o.ready)
                with m.Else():
                    m.d.sync += [full.eq(0), self.load.eq(loading), self.seal.eq(sealing)]
            with m.State("REPLY"):
                m.d.comb += self.replies.valid.eq(1)
                with m.If(self.replies.ready):
                    m.next = "HEADER"
        return m

    def _lapse(self, m: Module, active: Value) -> None:
        if self.timeout:
            idle = Signal((self.timeout - 1).bit_length() + 1)
            m.d.sync += idle.eq(idle + self.in_session)
            with m.If(registered(m, active) | idle[-1]):
                m.d.sync += idle.eq(0)
            with m.If(idle[-1]):
                m.d.sync += self.in_session.eq(0)
