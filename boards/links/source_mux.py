"""The core's input while no host has it: the sensor, or the demo while the sensor is silent."""

from typing import Any

from amaranth import Module, Signal, Value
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

_RESTART_CYCLES = 16  # a power of two, and longer than the flush that a restart causes


class SourceMux(wiring.Component):
    """Feeds the core with the sensor's frames, or with the demo's while the sensor is silent.

    A sensor is silent until its first word, and after the design's ``timeout`` without one.

    Ports
    -----
    All are in the domain ``sync``.

    i : In(stream of ``sensor_word``)
        The sensor's words. ``start`` marks a frame's first. It may stall.
    o : Out(stream of the core's input beats)
        The chosen source. It may stall.
    restart : Out(1)
        Asks for the core to be emptied. A source begins anew about 16 cycles later.
    sensor_active : Out(1)
        High while the sensor is the source, a cycle late.
    demo_active : Out(1), for a recurrent core
        High while the demo is the source.
    frame : Out(1)
        Pulses two cycles after the last word of each whole frame.
    misframed : Out(1)
        Pulses once for a frame of the wrong length. One that is cut short causes a restart, and
        words beyond a frame's end are dropped.
    host_active : In(1)
        While it is high, the sensor's words are dropped and ``o`` gives nothing.
    flushing : In(1)
        While it is high, both sources return to the start of a frame.
    changed : In(1)
        A pulse says that a setting has changed, and causes a restart.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        plan = design.plan
        source = plan.datapath.source
        members = {
            "i": In(stream.Signature(sensor_word(design))),
            "o": Out(lanes_of(source.format, plan.lanes(source))),
            "restart": Out(1),
            "sensor_active": Out(1),
            "frame": Out(1),
            "misframed": Out(1),
            "host_active": In(1),
            "flushing": In(1),
            "changed": In(1),
        }
        if plan.datapath.history:
            members["demo_active"] = Out(1)
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design = self.design
        word = self.i.payload
        sources = reset_domain(m, "sources", self.flushing)
        demo = add(sources, "demo", DemoSource(design))
        deserializer = add(sources, "deserializer", Deserializer(word_beat(design), len(word.data)))
        demo_beats = self._for_core(sources, demo.o)
        sensor_beats = self._for_core(sources, deserializer.o)

        word_taken = Signal()
        between_frames = Signal(init=1)
        position = Counter(sources, "position", frame_words(design), word_taken)
        with sources.If(word_taken):
            sources.d.sync += between_frames.eq(position.last)
        p = Pipeline(sources, platform)
        (taken_data,) = p.step([word.data])
        emit(p, flipped(deserializer.i), taken_data, word_taken)

        silent = self._silent(m)
        waited = Signal(range(_RESTART_CYCLES))
        reported = Signal()  # the words that are being dropped need no more ``misframed``
        m.d.sync += self.restart.eq(0)
        m.d.sync += self.misframed.eq(0)
        m.d.sync += self.frame.eq(registered(m, position.wraps))
        with m.FSM() as fsm:
            with m.State("DEMO"):
                wiring.connect(m, demo_beats, flipped(self.o))
                m.d.comb += self.i.ready.eq(~word.start)
                with m.If(self.host_active | ~silent | self.changed):
                    m.next = "RESTART"
            with m.State("RESTART"):
                m.d.comb += self.i.ready.eq(self.host_active | ~word.start)
                m.d.sync += self.restart.eq(waited == 0)
                m.d.sync += waited.eq(waited + 1)
                m.d.sync += reported.eq(1)
                with m.If(self.host_active | self.changed):
                    m.d.sync += waited.eq(0)
                with m.Elif(waited.all() & silent):
                    m.next = "DEMO"
                with m.Elif(waited.all()):
                    m.next = "SENSOR"
            with m.State("SENSOR"):
                wiring.connect(m, sensor_beats, flipped(self.o))
                with m.If(word.start == between_frames):
                    m.d.comb += self.i.ready.eq(p.room)
                    m.d.comb += word_taken.eq(self.i.valid & p.room)
                with m.Elif(self.i.valid & word.start):  # the frame is too short
                    m.d.sync += self.misframed.eq(1)
                    m.next = "RESTART"
                with m.Elif(self.i.valid):  # the frame is too long
                    m.d.comb += self.i.ready.eq(1)
                    m.d.sync += self.misframed.eq(~reported)
                    m.d.sync += reported.eq(1)
                with m.If(~between_frames):
                    m.d.sync += reported.eq(0)
                with m.If(self.host_active | silent | self.changed):
                    m.next = "RESTART"
        m.d.sync += self.sensor_active.eq(fsm.ongoing("SENSOR"))
        if design.plan.datapath.history:
            m.d.comb += self.demo_active.eq(fsm.ongoing("DEMO"))
        return m

    def _for_core(self, m: Module, beats: stream.Interface) -> stream.Interface:
        """Regroup a source's pixels into as many a beat as the core takes."""
        plan = self.design.plan
        source = plan.datapath.source
        if not source.per_pixel:
            return beats
        return regrouped(m, beats, source, plan.frame.width, plan.pixels_per_cycle)

    def _silent(self, m: Module) -> Value:
        bits = (self.design.timeout - 1).bit_length()
        idle_cycles = Signal(bits + 1, init=2**bits)
        silent = idle_cycles[-1]
        with m.If(registered(m, self.i.valid)):
            m.d.sync += idle_cycles.eq(0)
        with m.Elif(~silent):
            m.d.sync += idle_cycles.eq(idle_cycles + 1)
        return silent
