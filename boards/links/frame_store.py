"""A triple buffer in SDRAM, between a core with its own frame rate and a screen that cannot wait.

A picture is a bank, and each of its lines a row. Each line is read while the one above it is shown.
"""

import math
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, Level
from ...hw.stream.lanes import fire
from ...hw.stream.pipeline import Pipeline
from . import screen
from .screen import Placement
from .sdram import BURST, PORT, PORT_BURSTS, REQUEST, WORD_BITS
from .tone_mapping import GREY_PAIRS

_PAUSE_CYCLES = 2  # after each burst that is written, for its request
_COLUMN_BITS = 9  # of a word's place in a line, which is at most 512 words


def line_bursts(place: Placement) -> int:
    """The SDRAM bursts that one line of a picture takes."""
    return math.ceil(place.line_words / BURST)


def pictures_per_second(place: Placement) -> float:
    """The most pictures that the store takes in a second, at a word a cycle."""
    cycles = line_bursts(place) * (BURST + _PAUSE_CYCLES) * place.height
    return screen.PIXEL_MHZ * 1e6 / cycles


class FrameStore(wiring.Component):
    """Stores pictures in an SDRAM, and shows the latest whole one from the start of each scan.

    Ports
    -----
    All are in the domain ``sync``, which is the pixel clock here.

    i : In(stream of GREY_PAIRS)
        Up to a word a cycle. It may stall. A picture that an early ``first`` cuts short is
        never shown.
    scan : In(place.scan)
        The pixel follows ``x`` and ``y`` by ``latency`` cycles. It is black around the picture.
    port : Out(sdram.PORT)
        Uses banks 0 to 2. Its reads go before its writes.
    skipped : Out(1)
        Pulses when a picture is replaced by the next before it was shown.
    """

    latency = 5

    def __init__(self, place: Placement) -> None:
        self.place = place
        super().__init__(
            {"i": In(GREY_PAIRS), "scan": In(place.scan), "port": Out(PORT), "skipped": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        writing_bank = Signal(2, init=0)
        waiting_bank = Signal(2, init=1)
        showing_bank = Signal(2, init=2)
        fresh = Signal()  # the waiting bank's picture has not been shown
        any_shown = Signal()

        reading = self._fetch(m, showing_bank, any_shown)
        finished = self._write(m, writing_bank, ~reading)
        self._show(m, Pipeline(m, platform), any_shown)

        m.d.sync += self.skipped.eq(finished & fresh)
        with m.If(finished):
            m.d.sync += writing_bank.eq(waiting_bank)
            m.d.sync += waiting_bank.eq(writing_bank)
            m.d.sync += fresh.eq(1)
        with m.Elif(fresh & (self.scan.x == 0) & (self.scan.y == 0)):
            m.d.sync += showing_bank.eq(waiting_bank)
            m.d.sync += waiting_bank.eq(showing_bank)
            m.d.sync += fresh.eq(0)
            m.d.sync += any_shown.eq(1)
        return m

    def _fetch(self, m: Module, bank: Value, enabled: Value) -> Value:
        """Ask for the next line. The result is high while that occupies the port's requests."""
        place = self.place
        requests = self.port.requests
        next_line = self.scan.y + 1
        top = screen.V_ACTIVE + place.top

        line_wanted = Signal()
        asking = Signal()
        burst = Counter(m, "read_burst", line_bursts(place), asking & requests.ready)
        word = Counter(m, "read_word", BURST, self.port.read.valid)
        unread = Level(m, "unread", PORT_BURSTS, asking & requests.ready, word.wraps)
        with m.If(self.scan.x == 0):
            in_picture = _within(next_line, top, place.height << place.zoom)
            m.d.sync += line_wanted.eq(enabled & in_picture)
        with m.Elif(burst.wraps):
            m.d.sync += line_wanted.eq(0)

        m.d.comb += asking.eq(line_wanted & unread.room)
        m.d.comb += self.port.read.ready.eq(1)
        with m.If(asking):
            m.d.comb += requests.valid.eq(1)
            m.d.comb += requests.payload.burst.eq(burst.value)
            m.d.comb += requests.payload.row.eq((next_line - top) >> place.zoom)
            m.d.comb += requests.payload.bank.eq(bank)
        return asking

    def _show(self, m: Module, p: Pipeline, enabled: Value) -> None:
        """Fill one half of a line buffer while the other is shown."""
        place = self.place
        x = self.scan.x
        y = self.scan.y
        read = self.port.read
        top = screen.V_ACTIVE + place.top
        left = screen.H_ACTIVE + place.left

        lines = p.memory(WORD_BITS, 2 * 2**_COLUMN_BITS)
        filled_words = Signal(_COLUMN_BITS)
        m.d.sync += filled_words.eq(Mux(x == 0, 0, filled_words + read.valid))
        m.d.comb += lines.store(read.valid, Cat(filled_words, ~y[0]), read.payload)

        picture_x = Signal(_COLUMN_BITS + 1)
        m.d.comb += picture_x.eq((x - left) >> place.zoom)
        inside = _within(x, left, place.width << place.zoom)
        inside &= enabled & _within(y, top, place.height << place.zoom)
        column = picture_x[:-1] if place.colour else picture_x[1:]
        pair = p.fetch(lines, Cat(column, y[0]))
        inside = p.align(inside)
        pixel = pair if place.colour else pair.word_select(p.align(picture_x[0]), 8)
        (shown,) = p.step([Mux(inside, pixel, 0)])
        if place.colour:
            m.d.comb += Cat(self.scan.rgb).eq(_widened(shown))
        else:
            m.d.comb += self.scan.grey.eq(shown)
        assert p.latency == self.latency

    def _write(self, m: Module, bank: Value, allowed: Value) -> Value:
        """Write lines, padded to whole bursts. The result pulses for each picture that is whole."""
        pair = self.i.payload
        written = self.port.written
        requests = self.port.requests
        column = Counter(m, "column", line_bursts(self.place) * BURST, fire(written))
        row = Counter(m, "row", self.place.height, column.wraps)
        padding = column.value >= self.place.line_words
        word_in_burst = column.value % BURST
        # The rest of a picture that was flushed will never come.
        cut_short = self.i.valid & pair.first & Cat(column.value, row.value).any()

        write_request = Signal(REQUEST)
        request_pending = Signal()
        m.d.comb += written.payload.eq(Cat(pair.left, pair.right))
        with m.If(request_pending):
            with m.If(allowed):
                m.d.comb += requests.valid.eq(1)
                m.d.comb += requests.payload.eq(write_request)
                m.d.sync += request_pending.eq(~requests.ready)
        with m.Elif(cut_short & ~padding & (word_in_burst == 0)):
            m.d.sync += column.restart()
            m.d.sync += row.restart()
        with m.Else():
            m.d.comb += written.valid.eq(self.i.valid | padding)
            m.d.comb += self.i.ready.eq(written.ready & ~padding & ~cut_short)

        last_burst = Signal()
        burst_spoilt = Signal()  # it was filled up after its picture was cut short
        with m.If(fire(written)):
            spoilt_before = burst_spoilt & (word_in_burst != 0)
            m.d.sync += burst_spoilt.eq((cut_short & ~padding) | spoilt_before)
            m.d.sync += request_pending.eq(word_in_burst == BURST - 1)
            m.d.sync += last_burst.eq(row.wraps)
            m.d.sync += write_request.burst.eq(column.value // BURST)
            m.d.sync += write_request.row.eq(row.value)
            m.d.sync += write_request.bank.eq(bank)
            m.d.sync += write_request.write.eq(1)
        requested = request_pending & allowed & requests.ready
        return requested & last_burst & ~burst_spoilt


def _widened(word: Value) -> Value:
    """Widen RGB565 to three bytes. Each channel's highest bits repeat below it."""
    channels = []
    for bits in screen.RGB565:
        channels.append(Cat(word[2 * bits - 8 : bits], word[:bits]))
        word = word[bits:]
    return Cat(channels)


def _within(value: Value, first: int, count: int) -> Value:
    return (value >= first) & (value < first + count)
