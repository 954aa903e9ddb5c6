"""A parallel port for a sensor that has its own clock and cannot wait."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.planning import Plan
from ...hw.stream.buffers import Fifo
from ...hw.stream.lanes import fire
from ...model.fixed.wires import PlaneWire
from ..protocol import words_per_beat
from .streams import ClockDomainCrossing, add, one_lane

DATA_PINS = 40
_FASTEST_MHZ = 75.0


def sensor_mhz(core_mhz: float) -> float:
    """The fastest sensor clock. The core's side must empty the clock crossing."""
    return min(_FASTEST_MHZ, 0.75 * core_mhz)


def sensor_word(plan: Plan) -> data.StructLayout:
    """The ``data`` pins in use, and ``start``, which marks the first word of a frame."""
    source = plan.datapath.source
    bits = min(DATA_PINS, source.format.width * source.length)
    return data.StructLayout({"data": bits, "start": 1})


def frame_words(plan: Plan) -> int:
    source = plan.datapath.source
    return plan.frame.elements(source) // source.length * words_per_beat(source, DATA_PINS)


class SensorPort(wiring.Component):
    """Takes words on ``i``, in the domain ``sensor``, and buffers a line or a bit-plane for ``o``.

    ``overrun`` pulses when the buffer is full. Words are then dropped until the next ``start``.
    """

    def __init__(self, plan: Plan) -> None:
        source = plan.datapath.source
        lines = source.planes if isinstance(source, PlaneWire) else plan.frame.height
        self.depth, word = max(frame_words(plan) // lines, 512), sensor_word(plan)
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
