"""Counting the planes of a sensor that never waits, in a single bank of counters.

Row ``r`` of ``H`` is read out and cleared as plane ``⌊r·K/H⌋`` of each ``K`` passes. So every row
counts ``K`` planes, a little later than the row above: a rolling shutter that loses no photon.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from amaranth import Cat, DomainRenamer, Module, Mux, ResetInserter, Signal, Value, unsigned
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..model.fixed.formats import Format
from ..model.fixed.wires import Frame
from ..model.model import Model
from ..model.support.errors import JotnetError, require_choice
from .parts.counters import registered
from .stream.buffers import Fifo
from .stream.crossing import DualClockFifo, pulses, synchronized
from .stream.lanes import fire
from .stream.pipeline import Pipeline
from .stream.routing import WidthConverter

WORDS = (16, 32, 64, 128, 256, 512)
_ROUND_TRIP = 8  # cycles from reading a word of counters until its new value can be read
_FEWEST_WAITING = 64
HEADROOM = 1.03
"""How much faster than a free-running sensor's frames a core is planned, so that it catches up."""


def require_free_running(model: Model, bursts: bool | None) -> None:
    if bursts:
        raise JotnetError("a sensor is free-running or sends its planes in bursts, not both")
    if (counts := model.quantized().source).length > 1 or model.sensor.oversampling > 1:
        raise JotnetError(
            f"a free-running sensor has one jot a pixel, and {model.name}'s has "
            f"{max(model.sensor.oversampling**2, counts.length)}; its core takes counts"
        )


@dataclass(frozen=True)
class Shutter:
    """Planes of a ``frame`` come in words of ``word`` pixels, and up to ``most`` make a picture."""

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
        return -(-self.frame.width // self.word)

    @property
    def plane_words(self) -> int:
        return self.frame.height * self.line_words

    @property
    def bits(self) -> int:
        return self.most.bit_length()

    def counts(self, planes: np.ndarray, each: int, frames: int | None = None) -> np.ndarray:
        """The frames of some ``planes``, ``(T, H, W)``. The first ``each`` clear the counters.

        For more ``frames`` than they make, they come again and again.
        """
        frames = len(planes) // each - 1 if frames is None else frames
        rows, totals = np.arange(self.frame.height), planes.cumsum(axis=0)
        ends = np.arange(frames + 1)[:, None] * each + rows * each // len(rows)
        rounds, places = np.divmod(ends, len(planes))
        return np.diff(totals[places, rows] + rounds[..., None] * totals[-1], axis=0)


def marked_words(bits: int) -> data.StructLayout:
    """``start`` marks the first word of a plane or a frame."""
    return data.StructLayout({"data": bits, "start": 1})


class Accumulator(wiring.Component):
    """Takes planes on ``i`` in the domain ``sensor``, and gives the counts of ``planes`` on ``o``.

    A frame is cut short if the sensor is too fast (``overrun``), a plane has the wrong length
    (``misframed``), or the clock rests for ``patience`` cycles (``stopped``). To be sure of that, a
    frame's last beat waits until the next frame begins.
    """

    def __init__(self, shutter: Shutter, patience: int = 2**17) -> None:
        self.shutter, self.patience = shutter, patience
        words = stream.Signature(marked_words(shutter.word), always_ready=True)
        counts = stream.Signature(marked_words(shutter.bits * shutter.frame.pixels_per_beat))
        events = {name: Out(1) for name in ("overrun", "misframed", "stopped")}
        super().__init__({"i": In(words), "planes": In(shutter.bits), "o": Out(counts)} | events)

    def elaborate(self, platform: Any) -> Module:
        m, shutter = Module(), self.shutter
        bank = _Counters(shutter)
        m.submodules.counters = DomainRenamer("sensor")(bank)
        wiring.connect(m, wiring.flipped(self.i), bank.i)
        # The rows that one plane completes come at the sensor's full rate.
        burst = (-(-shutter.frame.height // shutter.most) + 1) * shutter.line_words
        depth = 2 ** ceil_log2(max(burst, _FEWEST_WAITING))
        m.submodules.rows = rows = DualClockFifo(bank.o.signature, depth, "sensor", "sync")
        wiring.connect(m, bank.o, rows.i)
        m.d.sync += self.overrun.eq(pulses(m, bank.overrun, "sensor", "sync"))
        m.d.sync += self.misframed.eq(pulses(m, bank.misframed, "sensor", "sync"))
        self._watch_clock(m)

        stale = rows.o.payload.epoch != bank.epoch
        changing = self._hand_over_planes(m, bank, rows.o.valid & stale)
        m.submodules.readout = ResetInserter(changing)(readout := _Readout(shutter))
        wiring.connect(m, rows.o, readout.i)
        wiring.connect(m, readout.o, wiring.flipped(self.o))
        with m.If(stale):
            m.d.comb += [readout.i.valid.eq(0), rows.o.ready.eq(1)]
        return m

    def _hand_over_planes(self, m: Module, bank: "_Counters", draining: Value) -> Value:
        """Counting starts anew with each ``epoch``. Returns whether a change is on its way."""
        planes, epoch = (Signal.like(port, reset_less=True) for port in (bank.planes, bank.epoch))
        m.d.comb += [bank.planes.eq(planes), bank.epoch.eq(epoch)]
        # Later than the last row of the epoch before, which would pass for one of the next.
        echo = registered(m, registered(m, synchronized(m, bank.echo, "sync")))
        settled = (echo == epoch) & ~draining
        wanted = Signal(init=1)
        m.d.sync += wanted.eq(wanted | self.stopped | (planes != self.planes))
        with m.If(wanted & settled):
            m.d.sync += [planes.eq(self.planes), epoch.eq(~epoch), wanted.eq(0)]
        return registered(m, wanted)

    def _watch_clock(self, m: Module) -> None:
        divider, bits = Signal(3, reset_less=True), ceil_log2(self.patience)
        m.d.sensor += divider.eq(divider + 1)
        idle = Signal(bits + 1, init=2**bits)
        with m.If(registered(m, pulses(m, divider == 0, "sensor", "sync"))):
            m.d.sync += idle.eq(0)
        with m.Elif(~idle[-1]):
            m.d.sync += idle.eq(idle + 1)
        m.d.sync += (resting := Signal(init=1)).eq(idle[-1])
        m.d.sync += self.stopped.eq(idle[-1] & ~resting)


def _rows(shutter: Shutter) -> stream.Signature:
    """A word of finished counts. After a ``gap``, the frame before it cannot be trusted."""
    counts = data.ArrayLayout(shutter.bits, shutter.word)
    return stream.Signature(data.StructLayout({"counts": counts, "start": 1, "gap": 1, "epoch": 1}))


class _Counters(wiring.Component):
    """The sensor's side. It takes ``planes`` when ``epoch`` changes, and answers on ``echo``."""

    def __init__(self, shutter: Shutter) -> None:
        self.shutter, words = shutter, marked_words(shutter.word)
        ports = {"i": In(stream.Signature(words, always_ready=True)), "o": Out(_rows(shutter))}
        ports |= {"planes": In(shutter.bits), "epoch": In(1), "echo": Out(1)}
        super().__init__(ports | {"overrun": Out(1), "misframed": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m, shutter = Module(), self.shutter
        bits, height = registered(m, self.i.payload.data), shutter.frame.height
        epoch = Signal()
        taken, address, lead, primed = self._follow(m, epoch)

        p = Pipeline(m, platform)
        # The last plane is never stored, which saves a bit when K is a power of two.
        count = unsigned(max((shutter.most - 1).bit_length(), 1))
        layout = data.ArrayLayout(count, shutter.word)
        counters = p.memory(layout.size, shutter.plane_words)
        due = p.delay((lead >= 0) & (lead < height), 1)
        stored = layout(p.fetch(counters, address))
        sums = p.step([old + p.align(bit) for old, bit in zip(stored, bits, strict=True)])
        due, taken, address = p.align(due, 1), p.align(taken), p.align(address)
        kept = Cat(Mux(due, 0, total[: count.width]) for total in sums)
        m.d.comb += counters.store(taken, address, kept)

        row, gap, primed = self.o.payload, Signal(init=1), p.align(primed)
        m.d.comb += [lane.eq(total) for lane, total in zip(row.counts, sums, strict=True)]
        m.d.comb += [row.start.eq(address == 0), row.gap.eq(gap), row.epoch.eq(p.align(epoch))]
        m.d.sync += self.echo.eq(row.epoch)
        m.d.comb += self.o.valid.eq(taken & due & primed & (row.start | ~gap))
        m.d.sync += self.overrun.eq(self.o.valid & ~self.o.ready)
        with m.If(self.o.valid | ~primed):
            m.d.sync += gap.eq(~fire(self.o))
        return m

    def _follow(self, m: Module, epoch: Signal) -> tuple[Value, Value, Value, Value]:
        """A cycle after a word: whether it counts, its address, ``r·K − plane·H``, and whether
        every counter has been cleared since the last fault."""
        shutter, valid, start = self.shutter, self.i.valid, self.i.payload.start
        planes, left = Signal(shutter.bits), Signal(shutter.bits)
        x, address = Signal(range(shutter.line_words)), Signal(range(shutter.plane_words))
        span = range(-shutter.most * shutter.frame.height, shutter.most * shutter.frame.height)
        lead, first_lead = Signal(span), Signal(span)
        locked, ended, primed, taken = Signal(), Signal(), Signal(), Signal()
        m.d.sync += taken.eq(valid & (start | locked & ~ended))
        m.d.sync += self.misframed.eq(valid & locked & (start ^ ended))
        more, following = registered(m, left > 1), registered(m, first_lead - shutter.frame.height)
        with m.If(valid & start):
            m.d.sync += [x.eq(0), address.eq(0), ended.eq(0), locked.eq(1)]
            with m.If(locked & ended & more):
                m.d.sync += [left.eq(left - 1), first_lead.eq(following), lead.eq(following)]
            with m.Else():
                m.d.sync += [left.eq(planes), first_lead.eq(0), lead.eq(0)]
                m.d.sync += primed.eq(locked & ended)
        with m.Elif(valid & ended):
            m.d.sync += locked.eq(0)
        with m.Elif(valid):
            m.d.sync += [x.eq(x + 1), address.eq(address + 1)]
            m.d.sync += ended.eq(address == shutter.plane_words - 2)
            with m.If(x == shutter.line_words - 1):
                m.d.sync += [x.eq(0), lead.eq(lead + planes)]

        m.d.sync += epoch.eq(asked := synchronized(m, self.epoch, "sync"))
        with m.If(asked != epoch):
            m.d.sync += [planes.eq(self.planes), locked.eq(0), primed.eq(0)]
        return taken, address, lead, primed


class _Readout(wiring.Component):
    """From words to the core's beats, with room for the rows that come while it is busy."""

    def __init__(self, shutter: Shutter) -> None:
        self.shutter, bits = shutter, shutter.bits * shutter.frame.pixels_per_beat
        super().__init__({"i": In(_rows(shutter)), "o": Out(stream.Signature(marked_words(bits)))})

    def elaborate(self, platform: Any) -> Module:
        m, shutter, frame, row = Module(), self.shutter, self.shutter.frame, self.i.payload
        marked = Format(shutter.bits + 2, 0, signed=False)
        m.submodules.scatter = scatter = WidthConverter(marked, shutter.word, frame.pixels_per_beat)
        m.d.comb += [lane.eq(count) for lane, count in zip(scatter.i.p, row.counts, strict=True)]
        m.d.comb += scatter.i.payload[0][-2:].eq(Cat(row.start, row.gap))
        m.d.comb += [scatter.i.valid.eq(self.i.valid), self.i.ready.eq(scatter.i.ready)]

        p = Pipeline(m, platform)
        beat, (start, gap) = p.admit(scatter.o), scatter.o.payload[0][-2:]
        x = Signal(range(beats := shutter.line_words * shutter.word // frame.pixels_per_beat))
        counts = Cat(*(lane[: shutter.bits] for lane in scatter.o.payload), start)
        held, holding = Signal(len(counts), reset_less=True), Signal()
        inside = beat & (start | (x < frame.line_beats))
        with m.If(beat):
            m.d.sync += x.eq(Mux(start, 1, Mux(x == beats - 1, 0, x + 1)))
        with m.If(inside):
            m.d.sync += [held.eq(counts), holding.eq(1)]

        lanes = stream.Signature(data.ArrayLayout(len(counts), 1))
        m.submodules.lines = lines = Fifo(lanes, frame.grid.patch * frame.line_beats)
        p.emit(wiring.flipped(lines.i), p.step([held]), inside & holding & ~gap)
        wiring.connect(m, lines.o, wiring.flipped(self.o))
        return m
