"""A triple buffer in SDRAM, between a core with its own frame rate and a screen that cannot wait.

A picture is a bank, and each of its lines a row. Each line is read while the one above it is shown.
"""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, Level
from ...hw.stream.lanes import fire
from ...hw.stream.pipeline import Pipeline
from . import screen
from .screen import Placement
from .sdram import BURST, PORT, PORT_BURSTS, REQUEST
from .tone_mapping import GREY_PAIRS


def line_bursts(place: Placement) -> int:
    return -(-place.line_words // BURST)


def pictures_per_second(place: Placement) -> float:
    """How many it can take in, at a word a cycle and a pause after each burst."""
    return screen.PIXEL_MHZ * 1e6 / (line_bursts(place) * (BURST + 2) * place.height)


class FrameStore(wiring.Component):
    """Stores the pictures on ``i`` through an SDRAM's ``port``, and answers the screen's ``scan``.

    ``grey`` follows ``x`` and ``y`` by ``latency`` cycles. Only whole pictures are shown, from the
    start of a scan. ``skipped`` pulses for one that the next replaced before that.
    """

    latency = 5

    def __init__(self, place: Placement) -> None:
        self.place = place
        video = {"i": In(GREY_PAIRS), "scan": In(screen.SCAN)}
        super().__init__(video | {"port": Out(PORT), "skipped": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        writing, waiting, showing = Signal(2), Signal(2, init=1), Signal(2, init=2)
        fresh, any_shown = Signal(), Signal()
        reading = self._fetch(m, showing, any_shown)
        finished = self._write(m, writing, ~reading)
        self._show(m, Pipeline(m, platform), any_shown)
        m.d.sync += self.skipped.eq(finished & fresh)
        with m.If(finished):
            m.d.sync += [writing.eq(waiting), waiting.eq(writing), fresh.eq(1)]
        with m.Elif(fresh & (self.scan.x == 0) & (self.scan.y == 0)):
            m.d.sync += [showing.eq(waiting), waiting.eq(showing), fresh.eq(0), any_shown.eq(1)]
        return m

    def _fetch(self, m: Module, bank: Value, enabled: Value) -> Value:
        """Ask for the next line. Returns when it has the port."""
        place, requests, below = self.place, self.port.requests, self.scan.y + 1
        top, wanted, asking = screen.V_ACTIVE + place.top, Signal(), Signal()
        burst = Counter(m, "read_burst", line_bursts(place), asking & requests.ready)
        word = Counter(m, "read_word", BURST, self.port.read.valid)
        unread = Level(m, "unread", PORT_BURSTS, asking & requests.ready, word.wraps)
        with m.If(self.scan.x == 0):
            m.d.sync += wanted.eq(enabled & _within(below, top, place.height << place.zoom))
        with m.Elif(burst.wraps):
            m.d.sync += wanted.eq(0)
        m.d.comb += [asking.eq(wanted & unread.room), self.port.read.ready.eq(1)]
        with m.If(asking):
            m.d.comb += [requests.valid.eq(1), requests.p.burst.eq(burst.value)]
            m.d.comb += [requests.p.row.eq((below - top) >> place.zoom), requests.p.bank.eq(bank)]
        return asking

    def _show(self, m: Module, p: Pipeline, enabled: Value) -> None:
        """One half of a line buffer is filled while the other is shown."""
        place, x, y, read = self.place, self.scan.x, self.scan.y, self.port.read
        top, left = screen.V_ACTIVE + place.top, screen.H_ACTIVE + place.left
        lines, column, offset = p.memory(16, 1024), Signal(9), Signal(10)
        m.d.sync += column.eq(Mux(x == 0, 0, column + read.valid))
        m.d.comb += lines.store(read.valid, Cat(column, ~y[0]), read.payload)

        m.d.comb += offset.eq((x - left) >> place.zoom)
        inside = _within(x, left, place.width << place.zoom)
        inside &= enabled & _within(y, top, place.height << place.zoom)
        pair = p.fetch(lines, Cat(offset[1:], y[0]))
        (grey,) = p.step([Mux(p.align(inside), pair.word_select(p.align(offset[0]), 8), 0)])
        m.d.comb += self.scan.grey.eq(grey)
        assert p.latency == self.latency

    def _write(self, m: Module, bank: Value, allowed: Value) -> Value:
        """Lines are padded to whole bursts. Returns a pulse for each picture that is whole."""
        pair, written, requests = self.i.payload, self.port.written, self.port.requests
        column = Counter(m, "column", line_bursts(self.place) * BURST, fire(written))
        row = Counter(m, "row", self.place.height, column.wraps)
        request, pending, last = Signal(REQUEST), Signal(), Signal()
        # The rest of a picture that was flushed will never come.
        cut = self.i.valid & pair.first & Cat(column.value, row.value).any()
        padding, word = column.value >= self.place.line_words, column.value % BURST
        m.d.comb += written.payload.eq(Cat(pair.left, pair.right))
        with m.If(pending):
            with m.If(allowed):
                m.d.comb += [requests.valid.eq(1), requests.payload.eq(request)]
                m.d.sync += pending.eq(~requests.ready)
        with m.Elif(cut & ~padding & (word == 0)):
            m.d.sync += [*column.restart(), *row.restart()]
        with m.Else():
            m.d.comb += written.valid.eq(self.i.valid | padding)
            m.d.comb += self.i.ready.eq(written.ready & ~padding & ~cut)
        spoilt = Signal()
        with m.If(fire(written)):
            m.d.sync += spoilt.eq((cut & ~padding) | (spoilt & (word != 0)))
            m.d.sync += [pending.eq(word == BURST - 1), last.eq(row.wraps)]
            m.d.sync += [request.burst.eq(column.value // BURST), request.row.eq(row.value)]
            m.d.sync += [request.bank.eq(bank), request.write.eq(1)]
        return pending & allowed & requests.ready & last & ~spoilt


def _within(value: Value, first: int, count: int) -> Value:
    return (value >= first) & (value < first + count)
