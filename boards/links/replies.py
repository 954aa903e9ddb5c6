"""What the board sends: replies, and packets of pixels between them."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import registered
from ...hw.stream.pipeline import Pipeline
from ...hw.stream.registers import holding_register
from .. import protocol
from ..protocol import Kind
from .framing import TOKENS
from .requests import REPLIES, Answer
from .streams import BYTES

_IDLE_BITS = 8  # a packet of pixels waits 256 cycles for more
_FETCH_BITS = 2  # a byte of a reply is there within five cycles
_GROUP_BITS = 3  # the first step of a multiplexer chooses among eight


class Replies(wiring.Component):
    """Makes the board's packets: one for each reply, and pixels or states between them.

    ``description`` is the body of the reply to ``DESCRIBE``, or empty if there is none.

    Ports
    -----
    All are in the domain ``sync``, and every stream may stall.

    replies : In(stream of REPLIES)
        The reply to send next, which is taken as its packet ends. It goes before pixels.
    pixels, states : In(stream of 8)
        A packet of either ends after ``payload`` bytes, or after 256 cycles without one. Pixels go
        before states.
    o : Out(stream of TOKEN)
        The packets, at most a token in two cycles.
    status : In(8 * status_bytes)
        The body of the reply to ``STATUS``, with its first byte lowest.
    reporting : Out(1)
        High while that reply is sent. ``status`` must not change meanwhile.
    """

    def __init__(self, status_bytes: int, description: bytes, payload: int) -> None:
        self.description = description
        self.payload = payload
        super().__init__(
            {
                "replies": In(REPLIES),
                "o": Out(TOKENS),
                "pixels": In(BYTES),
                "states": In(BYTES),
                "status": In(8 * status_bytes),
                "reporting": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        out = TOKENS.create()
        fetched, idle = self._register_output(m, out)

        status = [self.status[low : low + 8] for low in range(0, len(self.status), 8)]
        index = Signal(range(max(len(status), len(self.description), self.payload) + 1))
        # A byte takes two cycles, so these flags are in time.
        lengths = {protocol.HEADER.size, len(status), len(self.description), self.payload}
        at_last = {length: registered(m, index == length - 1) for length in sorted(lengths)}
        bodies = self._bodies(m, status, index)

        def offer(byte: Value, valid: Value) -> Value:
            """Offer a byte. The result is high when it is taken."""
            m.d.comb += out.payload.byte.eq(byte)
            m.d.comb += out.valid.eq(valid)
            return valid & out.ready

        def count_byte(length: int, then: str) -> None:
            """Count a byte, and go to the state ``then`` after ``length`` of them."""
            m.d.sync += index.eq(index + 1)
            with m.If(at_last[length]):
                m.d.sync += index.eq(0)
                m.next = then

        answer = self.replies.payload.answer
        header = Signal(8 * protocol.HEADER.size)
        result_sequence = Signal(16)
        replying = Signal()
        of_states = Signal()
        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += replying.eq(self.replies.valid)
                m.d.sync += index.eq(0)
                with m.If(self.replies.valid & out.ready):
                    kind = Kind.DONE + (answer == Answer.REFUSED)  # REFUSED is the next kind
                    m.d.sync += header.eq(_header(kind, self.replies.payload.sequence))
                    m.d.sync += self.reporting.eq(answer == Answer.STATUS)
                    with m.If(answer == Answer.BEGUN):
                        m.d.sync += result_sequence.eq(0)
                    m.next = "HEADER"
                with m.Elif((self.pixels.valid | self.states.valid) & out.ready):
                    kind = Mux(self.pixels.valid, Kind.PIXELS, Kind.STATES)
                    m.d.sync += header.eq(_header(kind, result_sequence))
                    m.d.sync += result_sequence.eq(result_sequence + 1)
                    m.d.sync += of_states.eq(~self.pixels.valid)
                    m.next = "HEADER"
            with m.State("HEADER"):
                with m.If(offer(header[:8], Const(1))):
                    m.d.sync += header.eq(header[8:])
                    count_byte(protocol.HEADER.size, then="CHOOSE")
            with m.State("CHOOSE"):
                m.next = "CLOSE"
                for name in bodies:
                    with m.If(answer == getattr(Answer, name)):
                        m.next = name
                with m.If(~replying):
                    m.next = "PIXELS"
            for name, (byte, length) in bodies.items():
                with m.State(name):
                    with m.If(offer(byte, fetched)):
                        count_byte(length, then="CLOSE")
            with m.State("PIXELS"):
                m.d.comb += self.pixels.ready.eq(out.ready & ~of_states)
                m.d.comb += self.states.ready.eq(out.ready & of_states)
                valid = Mux(of_states, self.states.valid, self.pixels.valid)
                byte = Mux(of_states, self.states.payload, self.pixels.payload)
                with m.If(offer(byte, valid)):
                    count_byte(self.payload, then="CLOSE")
                with m.If(~valid & idle):
                    m.next = "CLOSE"
            with m.State("CLOSE"):
                with m.If(offer(Const(0), Const(1))):
                    m.d.comb += self.replies.ready.eq(replying)
                    m.d.sync += self.reporting.eq(0)
                    m.d.sync += index.eq(0)
                    m.next = "IDLE"
        m.d.comb += out.payload.end.eq(fsm.ongoing("CLOSE"))
        return m

    def _register_output(self, m: Module, out: stream.Interface) -> tuple[Value, Value]:
        """Pass ``out`` through a register to ``o``, and time the pause since its last token.

        Returns whether that is long enough to fetch a reply's byte, and to end a packet of pixels.
        """
        token, full = holding_register(m, "token", out)
        m.d.comb += self.o.payload.eq(token)
        m.d.comb += self.o.valid.eq(full)
        with m.If(full & self.o.ready):
            m.d.sync += full.eq(0)

        waited = Signal(_IDLE_BITS + 1)
        fetched = Signal()
        with m.If(full):
            m.d.sync += waited.eq(0)
            m.d.sync += fetched.eq(0)
        with m.Elif(~waited[-1]):
            m.d.sync += waited.eq(waited + 1)
            m.d.sync += fetched.eq(fetched | waited[_FETCH_BITS])
        return fetched, waited[-1]

    def _bodies(self, m: Module, status: list[Value], index: Value) -> dict[str, tuple[Value, int]]:
        """By each answer's name, give its body's byte at ``index``, and the body's length."""
        bodies = {"STATUS": (_select(m, status, index), len(status))}
        if self.description:
            p = Pipeline(m, None)
            rom = p.memory(8, len(self.description), self.description)
            bodies["DESCRIPTION"] = (p.fetch(rom, index), len(self.description))
        return bodies


def _header(kind: Value, sequence: Value) -> Value:
    return Cat(Const(protocol.VERSION, 8), kind[:8], sequence)


def _select(m: Module, choices: Sequence[Value], index: Value) -> Value:
    """Choose by ``index``, with a multiplexer in two registered steps."""
    size = 2**_GROUP_BITS
    groups = [Array(choices[first : first + size]) for first in range(0, len(choices), size)]
    of_each_group = Array(registered(m, group[index[:_GROUP_BITS]]) for group in groups)
    return registered(m, of_each_group[index[_GROUP_BITS:]])
