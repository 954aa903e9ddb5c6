"""The core's input while no host has it: the sensor, or the demo while the sensor is silent."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, registered
from ...hw.stream.lanes import lanes_of
from ...hw.stream.pipeline import Pipeline
from ...hw.stream.routing import WidthConverter
from ..design import Design
from ..protocol import words_per_beat
from .demo_source import DemoSource
from .sensor_port import DATA_PINS, frame_words, word_bits
from .streams import add, bits_of, pipe, restartable, word, words

_RESTART_CYCLES = 16


class SourceMux(wiring.Component):
    """``i`` is from the sensor port. A frame that is cut short is flushed out of the core by a
    ``restart``, and words beyond a frame's end are dropped. Both pulse ``misframed``.
    """

    def __init__(self, design: Design) -> None:
        self.design, source = design, design.plan.datapath.source
        streams = {
            "i": In(words(word_bits(design.plan) + 1)),
            "o": Out(lanes_of(source.format, source.length)),
        }
        flags = {name: Out(1) for name in ("restart", "live", "frame", "misframed")}
        super().__init__(streams | flags | {"hosting": In(1), "flushing": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, work = self.design.plan, restartable(m, "fed", self.flushing)
        demo, bits = add(work, "demo", DemoSource(self.design)), word_bits(plan)
        parts = words_per_beat(plan.datapath.source, DATA_PINS)
        gather = add(work, "gather", WidthConverter(word(bits), 1, parts))
        taken, between, strayed = Signal(), Signal(init=1), Signal()
        position = Counter(work, "position", frame_words(plan), taken)
        with work.If(taken):
            work.d.sync += between.eq(position.last)
        p = Pipeline(work, platform)
        p.emit(wiring.flipped(gather.i), p.step([bits_of(self.i)[:-1]]), taken)

        start, silent = bits_of(self.i)[-1], self._silent(m)
        waited = Signal(range(_RESTART_CYCLES))
        m.d.sync += [
            self.restart.eq(0),
            self.misframed.eq(0),
            self.frame.eq(registered(m, position.wraps)),
        ]
        with m.FSM() as fsm:
            with m.State("DEMO"):
                pipe(m, demo.o, self.o)
                m.d.comb += self.i.ready.eq(~start)
                with m.If(self.hosting | ~silent):
                    m.next = "RESTART"
            with m.State("RESTART"):
                m.d.comb += self.i.ready.eq(self.hosting | ~start)
                m.d.sync += [self.restart.eq(waited == 0), waited.eq(waited + 1), strayed.eq(1)]
                with m.If(self.hosting):
                    m.d.sync += waited.eq(0)
                with m.Elif(waited.all() & silent):
                    m.next = "DEMO"
                with m.Elif(waited.all()):
                    m.next = "SENSOR"
            with m.State("SENSOR"):
                pipe(m, gather.o, self.o)
                with m.If(start == between):
                    m.d.comb += [self.i.ready.eq(p.room), taken.eq(self.i.valid & p.room)]
                with m.Elif(self.i.valid & start):
                    m.d.sync += self.misframed.eq(1)
                    m.next = "RESTART"
                with m.Elif(self.i.valid):
                    m.d.comb += self.i.ready.eq(1)
                    m.d.sync += [self.misframed.eq(~strayed), strayed.eq(1)]
                with m.If(~between):
                    m.d.sync += strayed.eq(0)
                with m.If(self.hosting | silent):
                    m.next = "RESTART"
        m.d.sync += self.live.eq(fsm.ongoing("SENSOR"))
        return m

    def _silent(self, m: Module) -> Any:
        bits = (self.design.timeout - 1).bit_length()
        idle = Signal(bits + 1, init=2**bits)
        with m.If(registered(m, self.i.valid)):
            m.d.sync += idle.eq(0)
        with m.Elif(~idle[-1]):
            m.d.sync += idle.eq(idle + 1)
        return idle[-1]
