"""Counting the planes of a sensor that never waits, in a single bank of counters.

Row ``r`` of ``H`` is read out and cleared as plane ``⌊r·K/H⌋`` of each ``K`` passes. So every row
counts ``K`` planes, a little later than the row above: a rolling shutter that loses no photon.
"""

import math
from dataclasses import dataclass

import numpy as np
from amaranth import Cat, DomainRenamer, Module, Mux, ResetInserter, Signal, Value, unsigned
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..model.fixed.formats import Format
from ..model.fixed.wires import Frame
from ..model.support.errors import JotnetError, require_choice
from .parts.counters import registered
from .stream.buffers import Fifo
from .stream.crossing import DualClockFifo, pulses, synchronized
from .stream.lanes import fire
from .stream.pipeline import Pipeline
from .stream.routing import WidthConverter

WORDS = (16, 32, 64, 128, 256, 512)
"""The pixels that a sensor's word may have."""

_ROUND_TRIP = 8  # cycles from reading a word of counters until its new value can be read
_FEWEST_WAITING = 64  # words of finished counts; so many still fit a FIFO in logic
_MOST_SPILLED = 16  # words; a small second FIFO takes so many, where the first would double
_HEARTBEAT_BITS = 3  # the sensor's clock is divided, so that its pulses are far enough apart
_MARK_BITS = 2  # ``start`` and ``gap``, which ride on the first count of a word


@dataclass(frozen=True)
class Shutter:
    """Describes a free-running sensor and its rolling shutter.

    Planes of a ``frame``'s size come in words of ``word`` pixels. Up to ``most`` make a frame.
    """

    frame: Frame
    word: int
    most: int

    def __post_init__(self) -> None:
        require_choice("the pixels in a sensor's word", self.word, WORDS)
        if self.plane_words < _ROUND_TRIP:
            raise JotnetError(
                f"a plane of this size is {self.plane_words} words of {self.word} pixels, and a "
                f"free-running sensor's needs at least {_ROUND_TRIP}"
            )

    @property
    def line_words(self) -> int:
        return math.ceil(self.frame.width / self.word)

    @property
    def plane_words(self) -> int:
        return self.frame.height * self.line_words

    @property
    def burst_words(self) -> int:
        """The most words of finished counts that come at the sensor's full rate.

        The bottom rows end a frame's last plane, and the top rows follow at once in the next.
        """
        rows_a_plane = self.frame.height / self.most
        rows = max(math.floor(rows_a_plane), 1) + math.ceil(rows_a_plane)
        return rows * self.line_words

    @property
    def bits(self) -> int:
        """The width of a count."""
        return self.most.bit_length()

    def counts(self, planes: np.ndarray, each: int, frames: int | None = None) -> np.ndarray:
        """Count some ``planes``, ``(T, H, W)``, as the accumulator does, ``each`` to a frame.

        The first ``each`` only clear the counters. For more ``frames`` than the planes make, they
        come again and again.
        """
        if frames is None:
            frames = len(planes) // each - 1
        rows = np.arange(self.frame.height)
        row_offsets = rows * each // len(rows)
        last_planes = np.arange(frames + 1)[:, None] * each + row_offsets
        rounds, places = np.divmod(last_planes, len(planes))
        totals = planes.cumsum(axis=0)
        ones_so_far = totals[places, rows] + rounds[..., None] * totals[-1]
        return np.diff(ones_so_far, axis=0)


def marked_words(bits: int) -> data.StructLayout:
    """Lay out a word of ``data``, with a ``start`` bit for the first of a plane or a frame."""
    return data.StructLayout({"data": bits, "start": 1})


def _plane_stream(shutter: Shutter) -> stream.Signature:
    return stream.Signature(marked_words(shutter.word), always_ready=True)


def _count_stream(shutter: Shutter) -> stream.Signature:
    return stream.Signature(marked_words(shutter.bits * shutter.frame.pixels_per_beat))


def _row_stream(shutter: Shutter) -> stream.Signature:
    """Describe words of finished counts. After a ``gap``, the frame before cannot be trusted."""
    counts = data.ArrayLayout(shutter.bits, shutter.word)
    return stream.Signature(data.StructLayout({"counts": counts, "start": 1, "gap": 1, "epoch": 1}))


class Accumulator(wiring.Component):
    """Counts a free-running sensor's ones in one bank of counters, with a rolling shutter.

    Any of the three faults below cuts a frame short. To be sure of that, a frame's last beat waits
    until the next frame begins.

    Ports
    -----
    i : In(stream of shutter.word pixels), domain ``sensor``
        A word of one-bit pixels. Always ready. ``start`` marks a plane's first word.
    planes : In(shutter.bits)
        The planes in a frame. A change gives up the present frame, and counting starts anew.
    o : Out(stream of a beat's counts)
        The counts, line by line, as each line is finished. ``start`` marks a frame's first beat.
    overrun : Out(1)
        Pulses when finished rows found the FIFO full. The rest of that frame is dropped.
    misframed : Out(1)
        Pulses when a plane was too long or too short.
    stopped : Out(1)
        Pulses when the sensor's clock has rested for ``timeout`` cycles.
    """

    def __init__(self, shutter: Shutter, timeout: int = 2**17) -> None:
        self.shutter = shutter
        self.timeout = timeout
        super().__init__(
            {
                "i": In(_plane_stream(shutter)),
                "planes": In(shutter.bits),
                "o": Out(_count_stream(shutter)),
                "overrun": Out(1),
                "misframed": Out(1),
                "stopped": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shutter = self.shutter
        bank = _Counters(shutter)
        m.submodules.counters = DomainRenamer("sensor")(bank)
        wiring.connect(m, wiring.flipped(self.i), bank.i)

        depth = 2 ** ceil_log2(max(shutter.burst_words - _MOST_SPILLED, _FEWEST_WAITING))
        rows = DualClockFifo(bank.o.signature, depth, "sensor", "sync")
        m.submodules.rows = rows
        wiring.connect(m, bank.o, rows.i)
        m.d.sync += self.overrun.eq(pulses(m, bank.overrun, "sensor", "sync"))
        m.d.sync += self.misframed.eq(pulses(m, bank.misframed, "sensor", "sync"))
        self._watch_clock(m)

        stale = rows.o.payload.epoch != bank.epoch
        changing = self._hand_over_planes(m, bank, rows.o.valid & stale)
        readout = _Readout(shutter, spills=shutter.burst_words > depth)
        m.submodules.readout = ResetInserter(changing)(readout)
        wiring.connect(m, rows.o, readout.i)
        wiring.connect(m, readout.o, wiring.flipped(self.o))
        with m.If(stale):
            m.d.comb += readout.i.valid.eq(0)
            m.d.comb += rows.o.ready.eq(1)
        return m

    def _hand_over_planes(self, m: Module, bank: "_Counters", draining: Value) -> Value:
        """Start a new ``epoch`` after a change or a stop. Returns whether one is on its way."""
        held_planes = Signal.like(bank.planes, reset_less=True)
        held_epoch = Signal.like(bank.epoch, reset_less=True)
        m.d.comb += bank.planes.eq(held_planes)
        m.d.comb += bank.epoch.eq(held_epoch)

        echo = synchronized(m, bank.echo, "sync")
        # It must come after the last row of the epoch before, which would pass for one of the next.
        late_echo = registered(m, registered(m, echo))
        settled = (late_echo == held_epoch) & ~draining
        restart_wanted = Signal(init=1)
        m.d.sync += restart_wanted.eq(restart_wanted | self.stopped | (held_planes != self.planes))
        with m.If(restart_wanted & settled):
            m.d.sync += [
                held_planes.eq(self.planes),
                held_epoch.eq(~held_epoch),
                restart_wanted.eq(0),
            ]
        return registered(m, restart_wanted)

    def _watch_clock(self, m: Module) -> None:
        """Drive ``stopped``. A clock that has never run does not count as stopping."""
        divider = Signal(_HEARTBEAT_BITS, reset_less=True)
        m.d.sensor += divider.eq(divider + 1)
        heartbeat = registered(m, pulses(m, divider == 0, "sensor", "sync"), "heartbeat")

        bits = ceil_log2(self.timeout)
        idle_cycles = Signal(bits + 1, init=2**bits)
        timed_out = idle_cycles[-1]
        with m.If(heartbeat):
            m.d.sync += idle_cycles.eq(0)
        with m.Elif(~timed_out):
            m.d.sync += idle_cycles.eq(idle_cycles + 1)
        resting = Signal(init=1)
        m.d.sync += resting.eq(timed_out)
        m.d.sync += self.stopped.eq(timed_out & ~resting)


@dataclass(frozen=True)
class _Position:
    """Says where a word lies in its frame, a cycle after the word came."""

    taken: Value
    """Whether the word counts."""
    address: Value
    """Its place in the plane."""
    row_offset: Value
    """``r·K − plane·H``. The row is read out while this is from 0 to ``H − 1``."""
    primed: Value
    """Whether every counter has been cleared since the last fault."""


class _Counters(wiring.Component):
    """Keeps a counter for each pixel, and reads out each row when it is due, on the sensor's clock.

    Ports
    -----
    i : In(stream of shutter.word pixels)
        The sensor's words. Always ready.
    o : Out(stream of shutter.word counts)
        Finished counts, a few cycles after their last bits. A word is offered for one cycle only.
    planes : In(shutter.bits), from the core's domain
        The planes in a frame. Taken when ``epoch`` changes, so it must then be steady.
    epoch : In(1), from the core's domain
        Each change starts the counting anew.
    echo : Out(1)
        Follows ``epoch``, once the last word of the epoch before has left.
    overrun : Out(1)
        Pulses in the cycle after ``o`` was not ready for a word.
    misframed : Out(1)
        Pulses in the cycle after a ``start`` that came too early, or that was missing.
    """

    def __init__(self, shutter: Shutter) -> None:
        self.shutter = shutter
        super().__init__(
            {
                "i": In(_plane_stream(shutter)),
                "o": Out(_row_stream(shutter)),
                "planes": In(shutter.bits),
                "epoch": In(1),
                "echo": Out(1),
                "overrun": Out(1),
                "misframed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shutter = self.shutter
        bits = registered(m, self.i.payload.data, "bits")
        present_epoch = Signal()
        position = self._follow(m, present_epoch)

        p = Pipeline(m, platform)
        # The last plane is never stored, which saves a bit when K is a power of two.
        count = unsigned(max((shutter.most - 1).bit_length(), 1))
        layout = data.ArrayLayout(count, shutter.word)
        counters = p.memory(layout.size, shutter.plane_words)
        due = (position.row_offset >= 0) & (position.row_offset < shutter.frame.height)
        due = p.delay(due, 1)
        stored = layout(p.fetch(counters, position.address))
        sums = p.step([old + p.align(bit) for old, bit in zip(stored, bits, strict=True)])
        due = p.align(due, 1)
        taken = p.align(position.taken)
        address = p.align(position.address)
        kept = Cat(Mux(due, 0, total[: count.width]) for total in sums)
        m.d.comb += counters.store(taken, address, kept)

        row = self.o.payload
        gap = Signal(init=1)
        primed = p.align(position.primed)
        for lane, total in zip(row.counts, sums, strict=True):
            m.d.comb += lane.eq(total)
        m.d.comb += [
            row.start.eq(address == 0),
            row.gap.eq(gap),
            row.epoch.eq(p.align(present_epoch)),
        ]
        m.d.sync += self.echo.eq(row.epoch)
        m.d.comb += self.o.valid.eq(taken & due & primed & (row.start | ~gap))
        m.d.sync += self.overrun.eq(self.o.valid & ~self.o.ready)
        with m.If(self.o.valid | ~primed):
            m.d.sync += gap.eq(~fire(self.o))
        return m

    def _follow(self, m: Module, present_epoch: Signal) -> _Position:
        """Keep track of the sensor's words, lines and planes, and of the epoch."""
        shutter = self.shutter
        height = shutter.frame.height
        valid = self.i.valid
        start = self.i.payload.start

        frame_planes = Signal(shutter.bits)
        planes_left = Signal(shutter.bits)
        x = Signal(range(shutter.line_words))
        address = Signal(range(shutter.plane_words))
        offsets = range(-shutter.most * height, shutter.most * height)
        row_offset = Signal(offsets)
        top_offset = Signal(offsets)  # that of this plane's first row
        locked = Signal()  # a plane has started, and none has run too long since
        plane_ended = Signal()
        primed = Signal()
        taken = Signal()

        m.d.sync += taken.eq(valid & (start | (locked & ~plane_ended)))
        m.d.sync += self.misframed.eq(valid & locked & (start ^ plane_ended))
        more_planes = registered(m, planes_left > 1, "more_planes")
        next_offset = registered(m, top_offset - height, "next_offset")
        with m.If(valid & start):
            m.d.sync += [
                x.eq(0),
                address.eq(0),
                plane_ended.eq(0),
                locked.eq(1),
            ]
            with m.If(locked & plane_ended & more_planes):
                m.d.sync += [
                    planes_left.eq(planes_left - 1),
                    top_offset.eq(next_offset),
                    row_offset.eq(next_offset),
                ]
            with m.Else():
                m.d.sync += [
                    planes_left.eq(frame_planes),
                    top_offset.eq(0),
                    row_offset.eq(0),
                    primed.eq(locked & plane_ended),
                ]
        with m.Elif(valid & plane_ended):
            m.d.sync += locked.eq(0)
        with m.Elif(valid):
            m.d.sync += [
                x.eq(x + 1),
                address.eq(address + 1),
                plane_ended.eq(address == shutter.plane_words - 2),
            ]
            with m.If(x == shutter.line_words - 1):
                m.d.sync += x.eq(0)
                m.d.sync += row_offset.eq(row_offset + frame_planes)

        wanted_epoch = synchronized(m, self.epoch, "sync")
        m.d.sync += present_epoch.eq(wanted_epoch)
        with m.If(wanted_epoch != present_epoch):
            m.d.sync += [
                frame_planes.eq(self.planes),
                locked.eq(0),
                primed.eq(0),
            ]
        return _Position(taken, address, row_offset, primed)


class _Readout(wiring.Component):
    """Turns words of counts into the core's beats, with room for rows that come while it is busy.

    Ports
    -----
    i : In(stream of shutter.word counts)
        A word waits on the port while it is cut into beats, up to one a cycle. If it ``spills``,
        a few wait in a FIFO instead.
    o : Out(stream of a beat's counts)
        The beats that lie within the picture. Each is held back until the next has come, and is
        dropped if that one follows a gap.
    """

    def __init__(self, shutter: Shutter, spills: bool) -> None:
        self.shutter = shutter
        self.spills = spills
        super().__init__({"i": In(_row_stream(shutter)), "o": Out(_count_stream(shutter))})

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
        beat = p.admit(scatter.o)
        start, gap = scatter.o.payload[0][-_MARK_BITS:]
        counts = [lane[: shutter.bits] for lane in scatter.o.payload]
        payload = Cat(*counts, start)
        padded_beats = shutter.line_words * shutter.word // frame.pixels_per_beat
        x = Signal(range(padded_beats))
        held = Signal(len(payload), reset_less=True)
        holding = Signal()
        inside = beat & (start | (x < frame.line_beats))
        with m.If(beat):
            next_x = Mux(x == padded_beats - 1, 0, x + 1)
            m.d.sync += x.eq(Mux(start, 1, next_x))
        with m.If(inside):
            m.d.sync += held.eq(payload)
            m.d.sync += holding.eq(1)

        lanes = stream.Signature(data.ArrayLayout(len(payload), 1))
        lines = Fifo(lanes, frame.grid.patch * frame.line_beats)
        m.submodules.lines = lines
        p.emit(wiring.flipped(lines.i), p.step([held]), inside & holding & ~gap)
        wiring.connect(m, lines.o, wiring.flipped(self.o))
        return m

    def _spilled(self, m: Module) -> stream.Interface:
        """Pass the words through a small FIFO, each as one lane."""
        lanes = stream.Signature(data.ArrayLayout(len(self.i.payload.as_value()), 1))
        spill = Fifo(lanes, _MOST_SPILLED)
        m.submodules.spill = spill
        m.d.comb += [
            spill.i.payload.eq(self.i.payload.as_value()),
            spill.i.valid.eq(self.i.valid),
            self.i.ready.eq(spill.i.ready),
        ]
        return spill.o
