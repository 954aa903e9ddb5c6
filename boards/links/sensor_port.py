"""A parallel port for a sensor that has its own clock and cannot wait."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.planning import Plan
from ...hw.stream.buffers import Fifo
from ...hw.stream.lanes import fire
from ...model.fixed.wires import PlaneWire
from ..protocol import words_per_beat
from .streams import ClockDomainCrossing, add, bits_of, pipe, words

DATA_PINS = 40
_FASTEST_MHZ = 75.0


def sensor_mhz(core_mhz: float) -> float:
    """The fastest sensor clock. The core's side must empty the clock crossing."""
    return min(_FASTEST_MHZ, 0.75 * core_mhz)


def word_bits(plan: Plan) -> int:
    """The data pins in use."""
    source = plan.datapath.source
    return min(DATA_PINS, source.format.width * source.length)


def frame_words(plan: Plan) -> int:
    source = plan.datapath.source
    return plan.frame.elements(source) // source.length * words_per_beat(source, DATA_PINS)


class SensorPort(wiring.Component):
    """The pins are in the domain ``sensor``. ``o`` has each word, and above it ``start``.

    The buffer holds a line, or a bit-plane. After an overrun, words are dropped until a start.
    """

    def __init__(self, plan: Plan) -> None:
        source = plan.datapath.source
        lines = source.planes if isinstance(source, PlaneWire) else plan.frame.height
        self.bits, self.depth = word_bits(plan), max(frame_words(plan) // lines, 512)
        pins = {"data": In(self.bits), "valid": In(1), "start": In(1)}
        super().__init__(pins | {"o": Out(words(self.bits + 1)), "overrun": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        crossing = add(m, "crossing", ClockDomainCrossing(self.bits + 1, "sensor", "sync"))
        buffer = add(m, "buffer", Fifo(words(self.bits + 1), self.depth))
        m.d.sensor += bits_of(crossing.i).eq(Cat(self.data, self.start))
        m.d.sensor += crossing.i.valid.eq(self.valid)

        word, valid, dropping = Signal(self.bits + 1, reset_less=True), Signal(), Signal()
        m.d.comb += crossing.o.ready.eq(1)
        m.d.sync += [word.eq(bits_of(crossing.o)), valid.eq(crossing.o.valid)]
        m.d.comb += [bits_of(buffer.i).eq(word), buffer.i.valid.eq(valid & (word[-1] | ~dropping))]
        m.d.sync += self.overrun.eq(buffer.i.valid & ~buffer.i.ready)
        with m.If(buffer.i.valid):
            m.d.sync += dropping.eq(~fire(buffer.i))
        pipe(m, buffer.o, self.o)
        return m
