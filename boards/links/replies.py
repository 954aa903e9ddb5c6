"""What the board sends: replies, and packets of pixels between them."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import registered
from ...hw.stream.pipeline import Pipeline
from .. import protocol
from ..protocol import Kind
from .framing import TOKENS
from .requests import REPLIES, Answer
from .streams import BYTES, holding_register

_IDLE_BITS = 8  # a packet of pixels waits 256 cycles for more
_FETCH_BITS = 2  # a byte of a reply is there within five cycles
_HIGH = Const(1)


class Replies(wiring.Component):
    """Sends a packet on ``o`` for each of the ``replies``, and ``pixels`` or ``states`` between.

    ``status`` must not change while ``reporting``. Pixels go up to ``payload`` bytes a packet.
    """

    def __init__(self, status_bytes: int, description: bytes, payload: int) -> None:
        self.description, self.payload = description, payload
        streams = {"replies": In(REPLIES), "o": Out(TOKENS)}
        streams |= {"pixels": In(BYTES), "states": In(BYTES)}
        super().__init__(streams | {"status": In(8 * status_bytes), "reporting": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        out, answer = TOKENS.create(), self.replies.payload.answer
        token, full = holding_register(m, out)
        m.d.comb += [self.o.payload.eq(token), self.o.valid.eq(full)]
        with m.If(full & self.o.ready):
            m.d.sync += full.eq(0)

        header, sent, replying = Signal(8 * protocol.HEADER.size), Signal(16), Signal()
        status = [self.status[low : low + 8] for low in range(0, len(self.status), 8)]
        index = Signal(range(max(len(status), len(self.description), self.payload) + 1))
        waited, fetched, of_states = Signal(_IDLE_BITS + 1), Signal(), Signal()
        with m.If(full):
            m.d.sync += [waited.eq(0), fetched.eq(0)]
        with m.Elif(~waited[-1]):
            m.d.sync += [waited.eq(waited + 1), fetched.eq(fetched | waited[_FETCH_BITS])]

        def send(byte: Value, valid: Value = _HIGH) -> Any:
            m.d.comb += [out.payload.byte.eq(byte), out.valid.eq(valid)]
            return m.If(valid & out.ready)

        def step(length: int, then: str) -> None:
            m.d.sync += index.eq(index + 1)
            with m.If(at_last[length]):
                m.d.sync += index.eq(0)
                m.next = then

        # A byte takes two cycles, so these flags are in time.
        lengths = {protocol.HEADER.size, len(status), len(self.description), self.payload}
        at_last = {length: registered(m, index == length - 1) for length in sorted(lengths)}
        bodies = {"STATUS": (_select(m, status, index), len(status))}
        if self.description:
            p = Pipeline(m, None)
            rom = p.memory(8, len(self.description), self.description)
            bodies["DESCRIPTION"] = p.fetch(rom, index), len(self.description)

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += [replying.eq(self.replies.valid), index.eq(0)]
                with m.If(self.replies.valid & out.ready):
                    kind = Kind.DONE + (answer == Answer.REFUSED)
                    m.d.sync += header.eq(_header(kind, self.replies.payload.sequence))
                    m.d.sync += self.reporting.eq(answer == Answer.STATUS)
                    with m.If(answer == Answer.BEGUN):
                        m.d.sync += sent.eq(0)
                    m.next = "HEADER"
                with m.Elif((self.pixels.valid | self.states.valid) & out.ready):
                    kind = Mux(self.pixels.valid, Kind.PIXELS, Kind.STATES)
                    m.d.sync += [header.eq(_header(kind, sent)), sent.eq(sent + 1)]
                    m.d.sync += of_states.eq(~self.pixels.valid)
                    m.next = "HEADER"
            with m.State("HEADER"), send(header[:8]):
                m.d.sync += header.eq(header[8:])
                step(protocol.HEADER.size, "CHOOSE")
            with m.State("CHOOSE"):
                m.next = "CLOSE"
                for name in bodies:
                    with m.If(answer == getattr(Answer, name)):
                        m.next = name
                with m.If(~replying):
                    m.next = "PIXELS"
            for name, (byte, length) in bodies.items():
                with m.State(name), send(byte, fetched):
                    step(length, "CLOSE")
            with m.State("PIXELS"):
                m.d.comb += self.pixels.ready.eq(out.ready & ~of_states)
                m.d.comb += self.states.ready.eq(out.ready & of_states)
                valid = Mux(of_states, self.states.valid, self.pixels.valid)
                with send(Mux(of_states, self.states.payload, self.pixels.payload), valid):
                    step(self.payload, "CLOSE")
                with m.If(~valid & waited[-1]):
                    m.next = "CLOSE"
            with m.State("CLOSE"), send(Const(0)):
                m.d.comb += self.replies.ready.eq(replying)
                m.d.sync += [self.reporting.eq(0), index.eq(0)]
                m.next = "IDLE"
        m.d.comb += out.payload.end.eq(fsm.ongoing("CLOSE"))
        return m


def _header(kind: Value, sequence: Value) -> Value:
    return Cat(Const(protocol.VERSION, 8), kind[:8], sequence)


def _select(m: Module, choices: Sequence[Value], index: Value) -> Value:
    """A multiplexer in two registered steps."""
    groups = (Array(choices[first : first + 8]) for first in range(0, len(choices), 8))
    return registered(m, Array(registered(m, group[index[:3]]) for group in groups)[index[3:]])
