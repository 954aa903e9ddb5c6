"""A triple buffer in SDRAM, between a core with its own frame rate and a screen that cannot wait.

The SDRAM runs at the pixel clock, on its falling edge, so every pin has half of 40 ns to settle.
Each scan line has a fixed schedule: refresh, read the next line, then write until the line ends.
Reading is therefore never late. A picture is a bank, and each of its lines a row.
"""

import enum
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter
from ...hw.stream.pipeline import Pipeline
from . import screen
from .screen import Placement
from .tone_mapping import GREY_PAIRS


class Command(enum.IntEnum):
    """RAS, CAS and WE from the lowest bit, each 1 when asserted."""

    NOP = 0
    ACTIVATE = 1
    READ = 2
    REFRESH = 3
    PRECHARGE = 5
    WRITE = 6
    SET_MODE = 7


_CONTROL = {"command": Out(3), "bank": Out(2), "address": Out(13)}
SDRAM = wiring.Signature(_CONTROL | {"data_out": Out(16), "data_oe": Out(1), "data_in": In(16)})

_ALL_BANKS = 1 << 10
_MODE = 2 << 4  # CAS latency 2, one word a command
_READ_CYCLES = 3  # from deciding on a read to its word in a register
_REFRESHES = (2, 5, 8, 11, 14)  # a line is 32 µs, and one is due every 7.8
_SET_MODE, _OPEN_ROW, _FIRST_READ = 17, 19, 21
_LAST_WRITE = screen.LINE_CYCLES - 8
_POWER_UP_LINES, _LINES_TO_START = 8, 10  # 200 µs, and then eight refreshes


def pictures_per_second(place: Placement) -> float:
    """How many it can take in, at least."""
    words = _LAST_WRITE - _FIRST_READ - place.line_words - 2 * _READ_CYCLES
    lines_per_second = screen.PIXEL_MHZ * 1e6 / screen.LINE_CYCLES
    return lines_per_second * words / ((place.line_words + 4) * place.height)


class FrameStore(wiring.Component):
    """Stores the pictures on ``i`` through the ``sdram`` pins, and answers the screen's ``scan``.

    ``grey`` follows ``x`` and ``y`` by ``latency`` cycles. Only whole pictures are shown, from the
    start of a scan. ``skipped`` pulses for one that the next replaced before that.
    """

    latency = 5

    def __init__(self, place: Placement) -> None:
        self.place = place
        video = {"i": In(GREY_PAIRS), "scan": In(screen.SCAN)}
        super().__init__(video | {"sdram": Out(SDRAM), "skipped": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        x, uptime = self.scan.x, Signal(range(_LINES_TO_START + 1))
        started = uptime == _LINES_TO_START
        with m.If((x == screen.LINE_CYCLES - 1) & ~started):
            m.d.sync += uptime.eq(uptime + 1)

        m.d.sync += [self.sdram.command.eq(Command.NOP), self.sdram.data_oe.eq(0)]
        with m.If((uptime >= _POWER_UP_LINES) & (x == 0)):
            self._issue(m, Command.PRECHARGE, 0, _ALL_BANKS)
        with m.If((uptime >= _POWER_UP_LINES) & x.matches(*_REFRESHES)):
            self._issue(m, Command.REFRESH, 0, 0)
        with m.If(started & (x == _SET_MODE)):
            self._issue(m, Command.SET_MODE, 0, _MODE)

        writing, waiting, showing = Signal(2), Signal(2, init=1), Signal(2, init=2)
        fresh, any_shown = Signal(), Signal()
        free = _FIRST_READ + self.place.line_words + 2 * _READ_CYCLES
        finished = self._write(m, writing, started & (x >= free) & (x < _LAST_WRITE))
        self._read(m, platform, showing, started & any_shown)
        m.d.sync += self.skipped.eq(finished & fresh)
        with m.If(finished):
            m.d.sync += [writing.eq(waiting), waiting.eq(writing), fresh.eq(1)]
        with m.Elif(fresh & (x == 0) & (self.scan.y == 0)):
            m.d.sync += [showing.eq(waiting), waiting.eq(showing), fresh.eq(0), any_shown.eq(1)]
        return m

    def _issue(self, m: Module, command: Command, bank: Any, address: Any) -> None:
        pins = self.sdram
        m.d.sync += [pins.command.eq(command), pins.bank.eq(bank), pins.address.eq(address)]

    def _read(self, m: Module, platform: Any, bank: Value, enabled: Value) -> None:
        """Fill one half of a line buffer while the other is shown."""
        place, x, y, p = self.place, self.scan.x, self.scan.y, Pipeline(m, platform)
        top, left = screen.V_ACTIVE + place.top, screen.H_ACTIVE + place.left
        row, column = Signal(9), Signal(9)
        m.d.comb += [row.eq((y + 1 - top) >> place.zoom), column.eq(x - _FIRST_READ)]
        wanted = enabled & _within(y + 1, top, place.height << place.zoom)
        reading = wanted & _within(x, _FIRST_READ, place.line_words)
        with m.If(wanted & (x == _OPEN_ROW)):
            self._issue(m, Command.ACTIVATE, bank, row)
        with m.If(reading):
            self._issue(m, Command.READ, bank, column)
        with m.If(wanted & (x == _FIRST_READ + place.line_words + 1)):
            self._issue(m, Command.PRECHARGE, bank, _ALL_BANKS)

        lines, returned = p.memory(16, 1024), p.delay(self.sdram.data_in, 1)
        place_in_line = p.delay(Cat(column, ~y[0]), _READ_CYCLES)
        m.d.comb += lines.store(p.delay(reading, _READ_CYCLES), place_in_line, returned)

        offset = Signal(10)
        m.d.comb += offset.eq((x - left) >> place.zoom)
        inside = _within(x, left, place.width << place.zoom)
        inside &= enabled & _within(y, top, place.height << place.zoom)
        pair = p.fetch(lines, Cat(offset[1:], y[0]))
        (grey,) = p.step([Mux(p.align(inside), pair.word_select(p.align(offset[0]), 8), 0)])
        m.d.comb += self.scan.grey.eq(grey)
        assert p.latency == self.latency

    def _write(self, m: Module, bank: Value, allowed: Value) -> Value:
        """Returns a pulse for each picture that is whole."""
        pair, written = self.i.payload, Signal()
        column = Counter(m, "column", self.place.line_words, written)
        row = Counter(m, "row", self.place.height, column.wraps)
        # The rest of a picture that was flushed will never come.
        cut = self.i.valid & pair.first & Cat(column.value, row.value).any()
        with m.FSM():
            with m.State("CLOSED"):
                with m.If(cut):
                    m.d.sync += [*column.restart(), *row.restart()]
                with m.Elif(allowed & self.i.valid):
                    self._issue(m, Command.ACTIVATE, bank, row.value)
                    m.next = "OPEN"
            with m.State("OPEN"):
                with m.If(~allowed | cut):
                    m.next = "RECOVER"
                with m.Elif(self.i.valid):
                    self._issue(m, Command.WRITE, bank, column.value)
                    m.d.sync += self.sdram.data_out.eq(Cat(pair.left, pair.right))
                    m.d.sync += self.sdram.data_oe.eq(1)
                    m.d.comb += [written.eq(1), self.i.ready.eq(1)]
                    with m.If(column.last):
                        m.next = "RECOVER"
            with m.State("RECOVER"):
                m.next = "CLOSE"
            with m.State("CLOSE"):
                self._issue(m, Command.PRECHARGE, bank, _ALL_BANKS)
                m.next = "CLOSED"
        return row.wraps


def _within(value: Value, first: int, count: int) -> Value:
    return (value >= first) & (value < first + count)
