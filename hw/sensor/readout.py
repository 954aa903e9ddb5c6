"""From words of finished counts to the core's beats."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...model.fixed.formats import Format
from ..parts.lengths import Length, ceil_div, value_of
from ..stream.buffers import Fifo
from ..stream.lanes import fire
from ..stream.output_fifo import OutputFifo
from ..stream.pipeline import Pipeline
from ..stream.routing import WidthConverter
from .shutter import PLANE_NUMBER_BITS, Shutter, count_stream, row_stream

MOST_SPILLED = 16  # words; a small second FIFO takes so many, where the first would double
_MARK_BITS = 2  # ``start`` and ``gap``, which ride on the first count of a word
_MOST_FRAMES = 16  # that have begun in the FIFO of lines


class Readout(wiring.Component):
    """Turns words of counts into the core's beats, with room for rows that come while it is busy.

    Ports
    -----
    i : In(stream of shutter.word counts)
        A word waits on the port while it is cut into beats, up to one a cycle. If it ``spills``,
        a few wait in a FIFO instead.
    o : Out(stream of a beat's counts)
        The beats that lie within the picture. With a rolling shutter, each is held back until the
        next has come, and is dropped if that one follows a gap.
    first_plane : Out(32), if the planes are numbered
        Valid while ``o`` offers a frame's first beat.
    """

    def __init__(self, shutter: Shutter, spills: bool, width: Length) -> None:
        self.shutter = shutter
        self.spills = spills
        self.width = width
        ports = {"i": In(row_stream(shutter)), "o": Out(count_stream(shutter))}
        if shutter.numbered:
            ports["first_plane"] = Out(PLANE_NUMBER_BITS)
        super().__init__(ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shutter = self.shutter
        frame = shutter.frame
        words = self._spilled(m) if self.spills else self.i
        row = self.i.payload.shape()(words.payload.as_value())
        marked_count = Format(shutter.bits + _MARK_BITS, 0, signed=False)
        scatter = WidthConverter(marked_count, shutter.word, frame.pixels_per_beat)
        m.submodules.scatter = scatter
        for lane, count in zip(scatter.i.payload, row.counts, strict=True):
            m.d.comb += lane.eq(count)
        m.d.comb += [
            scatter.i.payload[0][-_MARK_BITS:].eq(Cat(row.start, row.gap)),
            scatter.i.valid.eq(words.valid),
            words.ready.eq(scatter.i.ready),
        ]

        p = Pipeline(m, platform)
        if shutter.numbered:
            numbers = OutputFifo(PLANE_NUMBER_BITS, _MOST_FRAMES)
            m.submodules.numbers = numbers
            beat = p.room & numbers.room & scatter.o.valid
            m.d.comb += scatter.o.ready.eq(p.room & numbers.room)
        else:
            beat = p.admit(scatter.o)
        start, gap = scatter.o.payload[0][-_MARK_BITS:]
        counts = [lane[: shutter.bits] for lane in scatter.o.payload]
        payload = Cat(*counts, start)
        padded_beats = shutter.line_words * shutter.word // frame.pixels_per_beat
        word_beats = shutter.word // frame.pixels_per_beat
        last_x = value_of(m, ceil_div(self.width, shutter.word) * word_beats - 1, "last_x")
        line_beats = value_of(m, ceil_div(self.width, frame.pixels_per_beat), "line_beats")
        x = Signal(range(padded_beats))
        held = Signal(len(payload), reset_less=True)
        holding = Signal()
        inside = beat & (start | (x < line_beats))
        with m.If(beat):
            next_x = Mux(x == last_x, 0, x + 1)
            m.d.sync += x.eq(Mux(start, 1, next_x))
        with m.If(inside):
            m.d.sync += held.eq(payload)
            m.d.sync += holding.eq(1)

        lanes = stream.Signature(data.ArrayLayout(len(payload), 1))
        lines = Fifo(lanes, frame.grid.patch * frame.line_beats)
        m.submodules.lines = lines
        if shutter.is_global:  # whose frames are whole when they come
            passed = payload
            passes = inside
        else:
            passed = held
            passes = inside & holding & ~gap
        p.emit(wiring.flipped(lines.i), p.step([passed]), passes)
        wiring.connect(m, lines.o, wiring.flipped(self.o))
        if shutter.numbered:
            self._queue_numbers(m, numbers, row, words.valid, passes & passed[-1])
        return m

    def _queue_numbers(
        self, m: Module, numbers: OutputFifo, row: data.View, offered: Value, begins: Value
    ) -> None:
        """Queue a frame's number as it ``begins``, which is long before the next first word."""
        with m.If(offered & row.start):
            m.d.sync += numbers.data.eq(row.first_plane)
        m.d.comb += numbers.reserve.eq(begins)
        m.d.comb += numbers.push.eq(begins)
        m.d.comb += numbers.o.ready.eq(fire(self.o) & self.o.payload.start)
        m.d.comb += self.first_plane.eq(numbers.o.payload)

    def _spilled(self, m: Module) -> stream.Interface:
        """Pass the words through a small FIFO, each as one lane."""
        lanes = stream.Signature(data.ArrayLayout(len(self.i.payload.as_value()), 1))
        spill = Fifo(lanes, MOST_SPILLED)
        m.submodules.spill = spill
        m.d.comb += [
            spill.i.payload.eq(self.i.payload.as_value()),
            spill.i.valid.eq(self.i.valid),
            self.i.ready.eq(spill.i.ready),
        ]
        return spill.o
