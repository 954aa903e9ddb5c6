"""A parallel port for a sensor that has its own clock and cannot wait."""

import math
from dataclasses import replace
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.accumulator import marked_words
from ...hw.stream.buffers import Fifo
from ...hw.stream.lanes import fire
from ...model.fixed.wires import PlaneWire, Wire
from ..design import Design
from ..protocol import words_per_beat
from .streams import ClockDomainCrossing, add, one_lane

DATA_PINS, PLANE_PINS = 40, 32
_FASTEST_MHZ, _FREE_RUNNING_MHZ, _BLANKING = 75.0, 50, 1.25


def sensor_mhz(design: Design) -> float:
    """The fastest sensor clock. The core's side must empty the clock crossing.

    An accumulator's counters run on this clock and spread over the chip, so they are not timed
    for far more planes than the core can take.
    """
    fastest = min(_FASTEST_MHZ, 0.75 * design.clock_mhz)
    if not (shutter := design.shutter):
        return fastest
    filling = design.clock_mhz * shutter.most * shutter.plane_words / design.plan.cycles_per_frame
    return min(fastest, max(_FREE_RUNNING_MHZ, math.ceil(_BLANKING * filling)))


def word_pixels(design: Design) -> int:
    """The pixels whose counts a word holds. A core for several a cycle gets up to four."""
    source, pixels = design.plan.datapath.source, design.plan.pixels_per_cycle
    if design.shutter or pixels == 1 or not source.per_pixel:
        return pixels if design.shutter else 1
    return max(
        n for n in (1, 2, 4) if n == 1 or n * source.format.width * source.length <= DATA_PINS
    )


def word_beat(design: Design) -> Wire:
    """What one word or a few carry."""
    source = design.plan.datapath.source
    return replace(source, length=source.length * word_pixels(design))


def sensor_word(design: Design) -> data.StructLayout:
    """The ``data`` bits in use, and ``start``, which marks the first word of a frame."""
    bits = (beat := word_beat(design)).format.width * beat.length
    return marked_words(bits if design.shutter else min(DATA_PINS, bits))


def frame_words(design: Design) -> int:
    lines, beats, _ = design.plan.frame.shape(design.plan.datapath.source)
    words = words_per_beat(word_beat(design), sensor_word(design)["data"].width)
    return lines * -(-beats // word_pixels(design)) * words


class SensorPort(wiring.Component):
    """Takes words on ``i``, in the domain ``sensor``, and buffers a line or a bit-plane for ``o``.

    ``overrun`` pulses when the buffer is full. Words are then dropped until the next ``start``.
    """

    def __init__(self, design: Design) -> None:
        source = design.plan.datapath.source
        lines = source.planes if isinstance(source, PlaneWire) else design.plan.frame.height
        self.depth, word = max(frame_words(design) // lines, 512), sensor_word(design)
        pins = stream.Signature(word, always_ready=True)
        super().__init__({"i": In(pins), "o": Out(stream.Signature(word)), "overrun": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        crossing = add(m, "crossing", ClockDomainCrossing(self.o.signature, "sensor", "sync"))
        buffer = add(m, "buffer", Fifo(one_lane(self.o), self.depth))
        m.d.sensor += [crossing.i.payload.eq(self.i.payload), crossing.i.valid.eq(self.i.valid)]

        word, valid, dropping = Signal.like(self.o.payload, reset_less=True), Signal(), Signal()
        m.d.comb += crossing.o.ready.eq(1)
        m.d.sync += [word.eq(crossing.o.payload), valid.eq(crossing.o.valid)]
        m.d.comb += [buffer.i.p[0].eq(word), buffer.i.valid.eq(valid & (word.start | ~dropping))]
        m.d.sync += self.overrun.eq(buffer.i.valid & ~buffer.i.ready)
        with m.If(buffer.i.valid):
            m.d.sync += dropping.eq(~fire(buffer.i))
        wiring.connect(m, buffer.o, flipped(self.o))
        return m
