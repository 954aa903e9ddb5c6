"""A recurrent core's state, kept in SDRAM until the next frame."""

import math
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
from .sdram import BURST, PORT, PORT_BURSTS, ROW_BURSTS, ROWS, WORD_BITS
from .streams import add, reset_domain

_WORD = Format(WORD_BITS, 0, signed=False)
_BANK = 3  # the frame store has the others
_BANK_BURSTS = ROWS * ROW_BURSTS


def _beat_words(plan: Plan) -> int:
    state = plan.datapath.sinks[1]
    return math.ceil(state.format.width * plan.pixels_per_cycle / WORD_BITS)


def _frame_words(plan: Plan) -> int:
    return plan.frame.height * plan.frame.line_beats * _beat_words(plan)


def frame_bursts(plan: Plan) -> int:
    """The SDRAM bursts that one frame's state takes."""
    return math.ceil(_frame_words(plan) / BURST)


class HistoryStore(wiring.Component):
    """Delays a core's state by a frame, through a FIFO in an SDRAM bank of its own.

    Frames are padded to whole bursts. Its domain must have no reset, since the port has none.

    Ports
    -----
    All are in the domain ``sync``, and every stream may stall.

    state : In(stream of the core's state beats)
        This frame's state. It is stored at up to 16 bits a cycle.
    history : Out(stream of the core's state beats)
        The previous frame's state, or zeros.
    port : Out(sdram.PORT)
        Uses bank 3. Its writes go before its reads.
    restart : In(1)
        Empties the FIFO, once the bursts under way have ended. The first frame's history is zeros.
    forget : In(1)
        A pulse makes the history zeros for the next frame that ``history`` begins.
    """

    def __init__(self, plan: Plan) -> None:
        if frame_bursts(plan) >= _BANK_BURSTS:
            raise JotnetError("a frame's state does not fit the SDRAM's bank of 8 MiB")
        self.plan = plan
        beats = lanes_of(plan.datapath.sinks[1].format, plan.pixels_per_cycle)
        super().__init__(
            {
                "state": In(beats),
                "history": Out(beats),
                "port": Out(PORT),
                "restart": In(1),
                "forget": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        port = self.port
        requests = port.requests
        draining = Signal(init=1)
        write_pending = Signal()  # a burst's words are in the port, and its request is not

        frames = reset_domain(m, "frames", registered(m, draining))
        written = Counter(m, "written", BURST, fire(port.written))
        within_burst = written.at_least(1)
        self._write(m, frames, ~write_pending & ~draining)
        self._read(m, frames)
        with m.If(draining):
            m.d.comb += port.written.valid.eq(within_burst)
            m.d.comb += port.read.ready.eq(1)
        with m.If(written.wraps):
            m.d.sync += write_pending.eq(1)

        head = Signal(range(_BANK_BURSTS))
        tail = Signal(range(_BANK_BURSTS))
        asking = Signal()
        read = Counter(m, "read", BURST, fire(port.read))
        unread = Level(m, "unread", PORT_BURSTS, asking, registered(m, read.wraps))
        any_stored = registered(m, head != tail)
        with m.If(requests.valid):
            m.d.sync += requests.valid.eq(~requests.ready)
        with m.Elif(write_pending):
            m.d.sync += requests.payload.eq(_request(head, write=True))
            m.d.sync += requests.valid.eq(1)
            m.d.sync += head.eq(head + 1)
            m.d.sync += write_pending.eq(0)
        with m.Elif(any_stored & unread.room & ~draining):
            m.d.sync += requests.payload.eq(_request(tail, write=False))
            m.d.sync += requests.valid.eq(1)
            m.d.sync += tail.eq(tail + 1)
            m.d.comb += asking.eq(1)

        with m.If(draining):
            m.d.sync += tail.eq(head)
        busy = within_burst | write_pending | requests.valid | unread.any
        m.d.sync += draining.eq(self.restart | (draining & busy))
        return m

    def _count_words(self, m: Module, name: str, step: Value) -> tuple[Counter, Value]:
        """Count a frame's words. Returns the counter, and whether the word is padding."""
        words = _frame_words(self.plan)
        padded_words = frame_bursts(self.plan) * BURST
        place = Counter(m, name, padded_words, step)
        if padded_words == words:
            return place, Const(0)
        return place, place.at_least(words)

    def _write(self, m: Module, frames: Module, allowed: Value) -> None:
        written = self.port.written
        words = add(frames, "words", WidthConverter(_WORD, _beat_words(self.plan), 1))
        _, padding = self._count_words(frames, "write_place", fire(written))
        m.d.comb += words.i.payload.eq(self.state.payload)
        m.d.comb += words.i.valid.eq(self.state.valid)
        m.d.comb += self.state.ready.eq(words.i.ready)
        m.d.comb += written.payload.eq(words.o.payload)
        m.d.comb += written.valid.eq(allowed & (words.o.valid | padding))
        m.d.comb += words.o.ready.eq(allowed & written.ready & ~padding)

    def _read(self, m: Module, frames: Module) -> None:
        read = self.port.read
        beats = add(frames, "beats", WidthConverter(_WORD, 1, _beat_words(self.plan)))
        word_taken = Signal()
        place, padding = self._count_words(frames, "read_place", word_taken)

        frame_stored = Signal()  # low for the first frame, which has nothing to read
        frame_kept = Signal()  # low for a frame whose history is zeros
        forgetting = Signal()
        with frames.If(place.wraps):
            frames.d.sync += frame_stored.eq(1)
            frames.d.sync += frame_kept.eq(~forgetting)
            frames.d.sync += forgetting.eq(0)
        with frames.If(self.forget):
            frames.d.sync += forgetting.eq(1)

        offered = read.valid | ~frame_stored
        m.d.comb += word_taken.eq(offered & beats.i.ready)
        m.d.comb += read.ready.eq(frame_stored & beats.i.ready)
        m.d.comb += beats.i.payload.eq(Mux(frame_kept, read.payload, 0))
        m.d.comb += beats.i.valid.eq(offered & ~padding)
        m.d.comb += self.history.payload.eq(beats.o.payload)
        m.d.comb += self.history.valid.eq(beats.o.valid)
        m.d.comb += beats.o.ready.eq(self.history.ready)


def _request(burst: Value, *, write: bool) -> Value:
    """An ``sdram.REQUEST`` for a burst that is counted from the start of the bank."""
    return Cat(burst, Const(_BANK, 2), Const(write, 1))
