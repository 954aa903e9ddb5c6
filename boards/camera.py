"""A system with a sensor port, a screen and an SDRAM."""

from typing import Any

from amaranth import Cat, Const, DomainRenamer, Module, Value
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import PulseSynchronizer
from amaranth.lib.wiring import In, Out, flipped

from ..hw.accumulator import Accumulator, marked_words
from ..hw.stream.buffers import Fifo
from .design import Design
from .links import frame_store, history_store, screen, sdram, sensor_port
from .links.dvi import Dvi
from .links.source_mux import SourceMux
from .links.streams import ClockDomainCrossing, add, chain, one_lane, reset_domain
from .links.tone_mapping import GREY_PAIRS, ToneMapper
from .systems import SerialSystem


class CameraSystem(SerialSystem):
    """Adds the ``sensor`` port, and DVI on the ``tmds`` lanes from a frame store in ``sdram``.

    ``sensor_active`` is high while the core reads the sensor.
    """

    buffer_bytes, bridge_options = 2048, {"shared": True}

    def __init__(self, design: Design) -> None:
        shutter = design.shutter
        word = marked_words(shutter.word) if shutter else sensor_port.sensor_word(design)
        sensor = stream.Signature(word, always_ready=True)
        video = {"sdram": Out(sdram.SDRAM), "tmds": Out(2).array(4)}
        super().__init__(design, video | {"sensor": In(sensor), "sensor_active": Out(1)})

    @classmethod
    def clocks(cls, design: Design) -> dict[str, float]:
        video = {"pixel": screen.PIXEL_MHZ, "shift": 5 * screen.PIXEL_MHZ}
        sensor = {"sensor": sensor_port.sensor_mhz(design)}
        return super().clocks(design) | video | sensor | {"memory": sdram.MEMORY_MHZ}

    @classmethod
    def link_rates(cls, design: Design) -> dict[str, float]:
        plan, shutter, place = design.plan, design.shutter, screen.Placement.of(design.plan.frame)
        words = shutter.most * shutter.plane_words if shutter else sensor_port.frame_words(design)
        picture = frame_store.line_bursts(place) * place.height
        spare = sdram.BURSTS_PER_SECOND - screen.REFRESH_HZ * (picture << place.zoom)
        state = 2 * history_store.frame_bursts(plan) if plan.datapath.history else 0
        return {
            "sensor": sensor_port.sensor_mhz(design) * 1e6 / words,
            "sdram": min(spare / (picture + state), frame_store.pictures_per_second(place)),
            "dvi": screen.REFRESH_HZ,
            **super().link_rates(design),
        }

    def elaborate(self, platform: Any) -> Module:
        m, recurrent = super().elaborate(platform), bool(self.design.plan.datapath.history)
        # The screen cannot wait, so it goes first.
        memory = add(m, "sdram", sdram.SdramController(["pixel", "sync"][: 1 + recurrent]))
        wiring.connect(m, memory.sdram, flipped(self.sdram))
        mux = self._take_sensor(m)
        self._show(m, memory.ports[0])
        if recurrent:
            self._keep_history(m, memory.ports[1], mux.demo_active)
        return m

    def _take_sensor(self, m: Module) -> SourceMux:
        bridge, shutter, settings = self.bridge, self.design.shutter, self.bridge.settings
        kind = Accumulator(shutter) if shutter else sensor_port.SensorPort(self.design)
        port, mux = add(m, "sensor_port", kind), add(m, "source_mux", SourceMux(self.design))
        chain(m, flipped(self.sensor), port, mux, sink=bridge.source)
        m.d.comb += [mux.host_active.eq(bridge.host_active), mux.flushing.eq(bridge.flushing)]
        m.d.comb += [bridge.restart.eq(mux.restart), self.sensor_active.eq(mux.sensor_active)]
        m.d.comb += [bridge.sensor_frames.eq(mux.frame), bridge.sensor_overruns.eq(port.overrun)]
        m.d.comb += bridge.sensor_misframed.eq((port if shutter else mux).misframed)
        if shutter:
            m.d.comb += port.planes.eq(settings.planes if settings else shutter.most)
            m.d.comb += bridge.sensor_stops.eq(port.stopped)
        if settings:
            m.d.comb += mux.changed.eq(settings.restart)
        return mux

    def _keep_history(self, m: Module, port: Any, demo_active: Value) -> None:
        bridge, unreset = self.bridge, reset_domain(m, "history", Const(0))
        store = add(unreset, "store", history_store.HistoryStore(self.design.plan))
        wiring.connect(m, bridge.state, store.state)
        wiring.connect(m, store.history, bridge.history)
        wiring.connect(m, store.port, port)
        assert bridge.settings
        # The demo repeats one capture, whose noise would be taken for detail.
        m.d.sync += store.forget.eq(bridge.settings.reset_history | demo_active)
        m.d.comb += store.restart.eq(bridge.flushing)

    def _show(self, m: Module, port: Any) -> None:
        bridge, in_pixel = self.bridge, DomainRenamer("pixel")
        display = reset_domain(m, "display", bridge.flushing)
        tone_mapper = add(display, "tone_mapper", ToneMapper(self.design))
        crossing = add(m, "crossing", ClockDomainCrossing(GREY_PAIRS, "sync", "pixel"))
        queue = add(m, "queue", in_pixel(Fifo(one_lane(crossing.o), 1024)))
        place = screen.Placement.of(self.design.plan.frame)
        store = add(m, "frame_store", in_pixel(frame_store.FrameStore(place)))
        dvi = add(m, "dvi", in_pixel(Dvi(frame_store.FrameStore.latency)))
        skipped = add(m, "skipped", PulseSynchronizer("pixel", "sync"))
        chain(m, bridge.display, tone_mapper, crossing, queue, sink=store.i)
        wiring.connect(m, store.port, port)
        wiring.connect(m, dvi.scan, store.scan)
        m.d.comb += [skipped.i.eq(store.skipped), bridge.pictures_not_shown.eq(skipped.o)]
        m.d.comb += Cat(self.tmds).eq(Cat(dvi.lanes))
        if bridge.settings:
            m.d.comb += tone_mapper.white.eq(bridge.settings.white)
