"""The core's input while no host has it: the sensor, or the demo while the sensor is silent."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.parts.counters import Counter, registered
from ...hw.stream.lanes import lanes_of
from ...hw.stream.pipeline import Pipeline
from ...hw.stream.routing import regrouped
from ..design import Design
from .demo_source import DemoSource
from .sensor_port import frame_words, sensor_word, word_beat
from .streams import Deserializer, add, emit, reset_domain

_RESTART_CYCLES = 16


class SourceMux(wiring.Component):
    """Gives beats on ``o``: of the sensor's words on ``i`` while ``sensor_active``, or the demo's.

    ``frame`` pulses for each whole frame. One that is cut short is flushed out of the core by a
    ``restart``, and words beyond a frame's end are dropped. Both pulse ``misframed``.
    ``host_active`` pauses it, and ``flushing`` returns it to the start of a frame. It also restarts
    when a setting has ``changed``.
    """

    def __init__(self, design: Design) -> None:
        self.design, words = design, stream.Signature(sensor_word(design))
        source = design.plan.datapath.source
        streams = {"i": In(words), "o": Out(lanes_of(source.format, design.plan.lanes(source)))}
        flags = {name: Out(1) for name in ("restart", "sensor_active", "frame", "misframed")}
        flags |= {"demo_active": Out(1)} if design.plan.datapath.history else {}
        super().__init__(
            streams | flags | {n: In(1) for n in ("host_active", "flushing", "changed")}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, inner = self.design.plan, reset_domain(m, "sources", self.flushing)
        demo, word = add(inner, "demo", DemoSource(self.design)), self.i.payload
        sensor = add(inner, "deserializer", Deserializer(word_beat(self.design), len(word.data)))
        source, beats = plan.datapath.source, [demo.o, sensor.o]
        if source.per_pixel:
            sizes = plan.frame.width, plan.pixels_per_cycle
            beats = [regrouped(inner, one, source, *sizes) for one in beats]
        taken, between_frames, reported = Signal(), Signal(init=1), Signal()
        position = Counter(inner, "position", frame_words(self.design), taken)
        with inner.If(taken):
            inner.d.sync += between_frames.eq(position.last)
        p = Pipeline(inner, platform)
        emit(p, flipped(sensor.i), p.step([word.data])[0], taken)

        start, silent = word.start, self._silent(m)
        waited = Signal(range(_RESTART_CYCLES))
        m.d.sync += [self.restart.eq(0), self.misframed.eq(0)]
        m.d.sync += self.frame.eq(registered(m, position.wraps))
        with m.FSM() as fsm:
            with m.State("DEMO"):
                wiring.connect(m, beats[0], flipped(self.o))
                m.d.comb += self.i.ready.eq(~start)
                with m.If(self.host_active | ~silent | self.changed):
                    m.next = "RESTART"
            with m.State("RESTART"):
                m.d.comb += self.i.ready.eq(self.host_active | ~start)
                m.d.sync += [self.restart.eq(waited == 0), waited.eq(waited + 1), reported.eq(1)]
                with m.If(self.host_active | self.changed):
                    m.d.sync += waited.eq(0)
                with m.Elif(waited.all() & silent):
                    m.next = "DEMO"
                with m.Elif(waited.all()):
                    m.next = "SENSOR"
            with m.State("SENSOR"):
                wiring.connect(m, beats[1], flipped(self.o))
                with m.If(start == between_frames):
                    m.d.comb += [self.i.ready.eq(p.room), taken.eq(self.i.valid & p.room)]
                with m.Elif(self.i.valid & start):
                    m.d.sync += self.misframed.eq(1)
                    m.next = "RESTART"
                with m.Elif(self.i.valid):
                    m.d.comb += self.i.ready.eq(1)
                    m.d.sync += [self.misframed.eq(~reported), reported.eq(1)]
                with m.If(~between_frames):
                    m.d.sync += reported.eq(0)
                with m.If(self.host_active | silent | self.changed):
                    m.next = "RESTART"
        m.d.sync += self.sensor_active.eq(fsm.ongoing("SENSOR"))
        if plan.datapath.history:
            m.d.comb += self.demo_active.eq(fsm.ongoing("DEMO"))
        return m

    def _silent(self, m: Module) -> Any:
        bits = (self.design.timeout - 1).bit_length()
        idle = Signal(bits + 1, init=2**bits)
        with m.If(registered(m, self.i.valid)):
            m.d.sync += idle.eq(0)
        with m.Elif(~idle[-1]):
            m.d.sync += idle.eq(idle + 1)
        return idle[-1]
