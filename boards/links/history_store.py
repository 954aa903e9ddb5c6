"""A recurrent core's state, kept in SDRAM until the next frame."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, Level, registered
from ...hw.planning import Plan
from ...hw.stream.lanes import fire, lanes_of
from ...hw.stream.routing import WidthConverter
from ...model.fixed.formats import Format
from ...model.support.errors import JotnetError
from .sdram import BURST, PORT, PORT_BURSTS, ROW_BURSTS, ROWS
from .streams import add, reset_domain

_WORD, _BANK = Format(16, 0, signed=False), 3


def _beat_words(plan: Plan) -> int:
    return -(-plan.datapath.sinks[1].format.width * plan.pixels_per_cycle // _WORD.width)


def frame_bursts(plan: Plan) -> int:
    return -(-plan.frame.height * plan.frame.line_beats * _beat_words(plan) // BURST)


class HistoryStore(wiring.Component):
    """A FIFO in a bank of its own, from ``state`` to ``history``, with frames padded to bursts.

    It must have no reset, since the ``port`` has none. After a ``restart``, the first frame's
    history is zeros. So is that of the next frame to begin after ``forget``.
    """

    def __init__(self, plan: Plan) -> None:
        if frame_bursts(plan) >= ROWS * ROW_BURSTS:
            raise JotnetError("a frame's state does not fit the SDRAM's bank of 8 MiB")
        self.words = plan.frame.height * plan.frame.line_beats * _beat_words(plan)
        self.plan, beats = plan, lanes_of(plan.datapath.sinks[1].format, plan.pixels_per_cycle)
        streams = {"state": In(beats), "history": Out(beats), "port": Out(PORT)}
        super().__init__(streams | {"restart": In(1), "forget": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m, port, draining = Module(), self.port, Signal(init=1)
        inner, pending = reset_domain(m, "frames", registered(m, draining)), Signal()
        written = Counter(m, "written", BURST, fire(port.written))
        begun = written.at_least(1)
        self._write(m, inner, ~pending & ~draining)
        self._read(m, inner)
        with m.If(draining):
            m.d.comb += [port.written.valid.eq(begun), port.read.ready.eq(1)]
        with m.If(written.wraps):
            m.d.sync += pending.eq(1)

        head, tail = (Signal(range(ROWS * ROW_BURSTS), name=name) for name in ("head", "tail"))
        asking, requests = Signal(), port.requests
        read = Counter(m, "read", BURST, fire(port.read))
        unread = Level(m, "unread", PORT_BURSTS, asking, registered(m, read.wraps))
        stored = registered(m, head != tail)
        with m.If(requests.valid):
            m.d.sync += requests.valid.eq(~requests.ready)
        with m.Elif(pending):
            m.d.sync += [requests.p.eq(Cat(head, Const(_BANK), 1)), requests.valid.eq(1)]
            m.d.sync += [head.eq(head + 1), pending.eq(0)]
        with m.Elif(stored & unread.room & ~draining):
            m.d.sync += [requests.p.eq(Cat(tail, Const(_BANK), 0)), requests.valid.eq(1)]
            m.d.sync += tail.eq(tail + 1)
            m.d.comb += asking.eq(1)

        with m.If(draining):
            m.d.sync += tail.eq(head)
        busy = begun | pending | requests.valid | unread.any
        m.d.sync += draining.eq(self.restart | (draining & busy))
        return m

    def _places(self, m: Module, step: Value) -> tuple[Counter, Value]:
        """Counts a frame's words. Returns that, and whether the word is padding."""
        place = Counter(m, "place", padded := frame_bursts(self.plan) * BURST, step)
        return place, place.at_least(self.words) if padded > self.words else Const(0)

    def _write(self, m: Module, inner: Module, allowed: Value) -> None:
        words = add(inner, "words", WidthConverter(_WORD, _beat_words(self.plan), 1))
        state, written = self.state, self.port.written
        _, padding = self._places(inner, fire(written))
        m.d.comb += [words.i.p.eq(state.p), words.i.valid.eq(state.valid)]
        m.d.comb += [state.ready.eq(words.i.ready), written.payload.eq(words.o.payload)]
        m.d.comb += written.valid.eq(allowed & (words.o.valid | padding))
        m.d.comb += words.o.ready.eq(allowed & written.ready & ~padding)

    def _read(self, m: Module, inner: Module) -> None:
        beats = add(inner, "beats", WidthConverter(_WORD, 1, _beat_words(self.plan)))
        history, read, step = self.history, self.port.read, Signal()
        place, padding = self._places(inner, step)
        stored, kept, forgetting = Signal(), Signal(), Signal()
        with inner.If(place.wraps):
            inner.d.sync += [stored.eq(1), kept.eq(~forgetting), forgetting.eq(0)]
        with inner.If(self.forget):
            inner.d.sync += forgetting.eq(1)
        offered = read.valid | ~stored
        m.d.comb += [step.eq(offered & beats.i.ready), read.ready.eq(stored & beats.i.ready)]
        m.d.comb += [beats.i.p.eq(Mux(kept, read.p, 0)), beats.i.valid.eq(offered & ~padding)]
        m.d.comb += [history.p.eq(beats.o.p), history.valid.eq(beats.o.valid)]
        m.d.comb += beats.o.ready.eq(history.ready)
