"""A parallel port for a sensor that has its own clock and cannot wait."""

import math
from dataclasses import replace
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.sensor.shutter import marked_words
from ...hw.stream.buffers import Fifo
from ...hw.stream.lanes import fire
from ...model.fixed.wires import PlaneWire, Wire
from ..design import Design
from ..protocol import words_per_beat
from .streams import ClockDomainCrossing, add, one_lane

DATA_PINS = 40
PLANE_PINS = 32  # those of them that a free-running sensor uses
_FASTEST_MHZ = 75.0
_SHARE_OF_CORE_CLOCK = 0.75  # so that the core's side always empties the clock crossing
_FREE_RUNNING_MHZ = 50  # such a sensor's clock is timed for no less, if the core's allows it
_FASTEST_ACROSS_CHIP_MHZ = 60  # a wire from the pins to the far side takes 10 ns
_BLANKING = 1.25  # a sensor's cycles for each one that carries a word
_LEAST_BUFFER_WORDS = 512  # a block RAM's least depth


def sensor_mhz(design: Design) -> float:
    """The fastest sensor clock that a design takes.

    An accumulator's counters run on this clock and spread over the chip, so they are not timed
    for far more planes than the core can take. Only finished rows cross to the core's clock.
    """
    shutter = design.shutter
    if not shutter:
        return min(_FASTEST_MHZ, _SHARE_OF_CORE_CLOCK * design.clock_mhz)
    fastest = min(_FASTEST_MHZ, design.clock_mhz)
    cycles = design.plan.cycles_per_frame
    filling_mhz = design.clock_mhz * shutter.most * shutter.plane_words / cycles
    wanted = max(_FREE_RUNNING_MHZ, math.ceil(_BLANKING * filling_mhz))
    return min(fastest, wanted)


def word_pixels(design: Design) -> int:
    """The pixels whose counts a word holds. A core for several a cycle gets up to four."""
    source = design.plan.datapath.source
    if design.shutter:
        return design.plan.pixels_per_cycle
    if design.plan.pixels_per_cycle == 1 or not source.per_pixel:
        return 1
    for pixels in (4, 2):
        if pixels * source.format.width * source.length <= DATA_PINS:
            return pixels
    return 1


def word_beat(design: Design) -> Wire:
    """The beat that the sensor sends in one word, or in a few if it is wider than the port."""
    source = design.plan.datapath.source
    return replace(source, length=source.length * word_pixels(design))


def sensor_word(design: Design) -> data.StructLayout:
    """A word is the ``data`` bits in use, and ``start``, which marks the first of a frame."""
    beat = word_beat(design)
    bits = beat.format.width * beat.length
    if design.shutter:  # these words come from the accumulator, and not through the pins
        return marked_words(bits)
    return marked_words(min(DATA_PINS, bits))


def frame_words(design: Design) -> int:
    """The words of ``sensor_word`` in one frame."""
    lines, source_beats, _ = design.plan.frame.shape(design.plan.datapath.source)
    line_beats = math.ceil(source_beats / word_pixels(design))
    beat_words = words_per_beat(word_beat(design), sensor_word(design)["data"].width)
    return lines * line_beats * beat_words


class SensorPort(wiring.Component):
    """Brings a sensor's words over to the core's clock, and buffers a line or a bit-plane.

    Ports
    -----
    i : In(stream of up to 40 bits of ``data``, and ``start``), domain ``sensor``
        Always ready. ``start`` marks a frame's first word.
    o : Out(stream of the same), domain ``sync``
        It may stall for as long as the buffer has room.
    overrun : Out(1), domain ``sync``
        Pulses when a word finds the buffer full. Words are then dropped until the next ``start``.
    """

    def __init__(self, design: Design) -> None:
        source = design.plan.datapath.source
        # A frame comes as so many bursts, each a plane or a line.
        bursts = source.planes if isinstance(source, PlaneWire) else design.plan.frame.height
        self.depth = max(frame_words(design) // bursts, _LEAST_BUFFER_WORDS)
        self._is_retimed = not design.shutter and sensor_mhz(design) > _FASTEST_ACROSS_CHIP_MHZ
        word = sensor_word(design)
        super().__init__(
            {
                "i": In(stream.Signature(word, always_ready=True)),
                "o": Out(stream.Signature(word)),
                "overrun": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        crossing = add(m, "crossing", ClockDomainCrossing(self.o.signature, "sensor", "sync"))
        buffer = add(m, "buffer", Fifo(one_lane(self.o), self.depth))
        arriving = self._retimed(m) if self._is_retimed else self.i
        m.d.sensor += crossing.i.payload.eq(arriving.payload)
        m.d.sensor += crossing.i.valid.eq(arriving.valid)

        word = Signal.like(self.o.payload, reset_less=True)
        word_valid = Signal()
        m.d.comb += crossing.o.ready.eq(1)
        m.d.sync += word.eq(crossing.o.payload)
        m.d.sync += word_valid.eq(crossing.o.valid)

        dropping = Signal()
        m.d.comb += buffer.i.payload[0].eq(word)
        m.d.comb += buffer.i.valid.eq(word_valid & (word.start | ~dropping))
        m.d.sync += self.overrun.eq(buffer.i.valid & ~buffer.i.ready)
        with m.If(buffer.i.valid):
            m.d.sync += dropping.eq(~fire(buffer.i))
        wiring.connect(m, buffer.o, flipped(self.o))
        return m

    def _retimed(self, m: Module) -> stream.Interface:
        """Add a register, so that no cycle has both a long wire and the crossing's logic."""
        halfway = self.o.signature.create()
        m.d.sensor += halfway.payload.eq(self.i.payload)
        m.d.sensor += halfway.valid.eq(self.i.valid)
        return halfway
