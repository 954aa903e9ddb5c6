"""A FIFO of a signal's frames, in a region of the SDRAM."""

import math
from typing import Any

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ...hw.core_plan import ExternalDelay
from ...hw.parts.counters import Counter, Level, registered
from ...hw.planning import Plan
from ...hw.stream.lanes import fire, lanes_of
from ...hw.stream.routing import WidthConverter
from ...model.fixed.formats import Format
from ...model.fixed.wires import Wire
from .sdram import BURST, PORT, PORT_BURSTS, ROW_BURSTS, ROWS, WORD_BITS
from .streams import add, reset_domain

WORD = Format(WORD_BITS, 0, signed=False)
_BANK = 3  # the frame store has the others
_BANK_BURSTS = ROWS * ROW_BURSTS


def beat_words(plan: Plan, wire: Wire) -> int:
    """The SDRAM words that one beat of a signal takes."""
    return math.ceil(wire.format.width * plan.lanes(wire) / WORD_BITS)


def frame_words(plan: Plan, wire: Wire) -> int:
    """The SDRAM words that one frame of a signal takes."""
    beats = math.prod(plan.frame.padded_shape(wire)) // plan.lanes(wire)
    return beats * beat_words(plan, wire)


def frame_bursts(plan: Plan, wire: Wire) -> int:
    """The SDRAM bursts that one frame of a signal takes."""
    return math.ceil(frame_words(plan, wire) / BURST)


def region_bursts(regions: int) -> int:
    """The bursts that each of so many FIFOs has room for."""
    return _BANK_BURSTS >> ceil_log2(regions)


def holds(plan: Plan, delay: ExternalDelay, regions: int) -> bool:
    """Tell whether one of so many FIFOs has room for a delay line, and as much again to spare."""
    return 2 * delay.beats * beat_words(plan, delay.wire) <= region_bursts(regions) * BURST


class SdramFifo(wiring.Component):
    """Queues a signal in the ``region``-th of some ``regions`` of the SDRAM's last bank.

    Frames are padded to whole bursts. Its domain must have no reset, since the port has none.

    Ports
    -----
    All are in the domain ``sync``, and every stream may stall.

    i : In(stream of the signal's beats)
        They are stored at up to 16 bits a cycle.
    o : Out(stream of the signal's beats)
        Each beat comes once its burst, or its frame, is whole.
    port : Out(sdram.PORT)
        Its writes go before its reads.
    restart : In(1)
        Empties the FIFO, once the bursts under way have ended. ``i`` waits until then.
    """

    def __init__(
        self,
        plan: Plan,
        wire: Wire,
        region: int = 0,
        regions: int = 1,
        members: dict[str, wiring.Member] | None = None,
    ) -> None:
        self.plan = plan
        self.wire = wire
        self.region = Const(region, ceil_log2(regions))
        self.bursts = region_bursts(regions)
        beats = lanes_of(wire.format, plan.lanes(wire))
        own = {"i": In(beats), "o": Out(beats), "port": Out(PORT), "restart": In(1)}
        super().__init__(own | (members or {}))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        port = self.port
        requests = port.requests
        head = Signal(range(self.bursts))
        tail = Signal(range(self.bursts))
        full = registered(m, (head + 1)[: len(head)] == tail, "full")
        draining = Signal(init=1)
        write_pending = Signal()  # a burst's words are in the port, and its request is not

        resetting = registered(m, draining)
        frames = reset_domain(m, "frames", resetting)
        written = Counter(m, "written", BURST, fire(port.written))
        within_burst = written.at_least(1)
        self._write(m, frames, ~write_pending & ~draining & ~full, resetting)
        self._read(m, frames)
        with m.If(draining):
            m.d.comb += port.written.valid.eq(within_burst)
            m.d.comb += port.read.ready.eq(1)
        with m.If(written.wraps):
            m.d.sync += write_pending.eq(1)

        asking = Signal()
        read = Counter(m, "read", BURST, fire(port.read))
        unread = Level(m, "unread", PORT_BURSTS, asking, registered(m, read.wraps))
        any_stored = registered(m, head != tail)
        with m.If(requests.valid):
            m.d.sync += requests.valid.eq(~requests.ready)
        with m.Elif(write_pending):
            m.d.sync += requests.payload.eq(self._request(head, write=True))
            m.d.sync += requests.valid.eq(1)
            m.d.sync += head.eq(head + 1)
            m.d.sync += write_pending.eq(0)
        with m.Elif(any_stored & unread.room & ~draining):
            m.d.sync += requests.payload.eq(self._request(tail, write=False))
            m.d.sync += requests.valid.eq(1)
            m.d.sync += tail.eq(tail + 1)
            m.d.comb += asking.eq(1)

        with m.If(draining):
            m.d.sync += tail.eq(head)
        busy = within_burst | write_pending | requests.valid | unread.any
        m.d.sync += draining.eq(self.restart | (draining & busy))
        return m

    def _request(self, burst: Value, *, write: bool) -> Value:
        """An ``sdram.REQUEST`` for a burst that is counted from the start of the region."""
        return Cat(burst, self.region, Const(_BANK, 2), Const(write, 1))

    def _count_words(self, m: Module, name: str, step: Value) -> tuple[Counter, Value]:
        """Count a frame's words. Returns the counter, and whether the word is padding."""
        words = frame_words(self.plan, self.wire)
        padded_words = frame_bursts(self.plan, self.wire) * BURST
        place = Counter(m, name, padded_words, step)
        if padded_words == words:
            return place, Const(0)
        return place, place.at_least(words)

    def _write(self, m: Module, frames: Module, allowed: Value, resetting: Value) -> None:
        written = self.port.written
        words = add(frames, "words", WidthConverter(WORD, beat_words(self.plan, self.wire), 1))
        _, padding = self._count_words(frames, "write_place", fire(written))
        m.d.comb += words.i.payload.eq(self.i.payload)
        m.d.comb += words.i.valid.eq(self.i.valid)
        m.d.comb += self.i.ready.eq(words.i.ready & ~resetting)
        m.d.comb += written.payload.eq(words.o.payload)
        m.d.comb += written.valid.eq(allowed & (words.o.valid | padding))
        m.d.comb += words.o.ready.eq(allowed & written.ready & ~padding)

    def _read(self, m: Module, frames: Module) -> None:
        beats = add(frames, "beats", WidthConverter(WORD, 1, beat_words(self.plan, self.wire)))
        word_taken = Signal()
        place, padding = self._count_words(frames, "read_place", word_taken)
        word, offered = self._offer(m, frames, beats.i.ready, place.wraps)
        m.d.comb += word_taken.eq(offered & beats.i.ready)
        m.d.comb += beats.i.payload.eq(word)
        m.d.comb += beats.i.valid.eq(offered & ~padding)
        m.d.comb += self.o.payload.eq(beats.o.payload)
        m.d.comb += self.o.valid.eq(beats.o.valid)
        m.d.comb += beats.o.ready.eq(self.o.ready)

    def _offer(
        self, m: Module, frames: Module, ready: Value, frame_ends: Value
    ) -> tuple[Value, Value]:
        """Give the next word for ``o``, and whether there is one. ``restart`` resets ``frames``."""
        read = self.port.read
        m.d.comb += read.ready.eq(ready)
        return read.payload, read.valid
