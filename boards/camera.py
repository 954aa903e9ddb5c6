"""A system with a sensor port, a screen and an SDRAM."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, DomainRenamer, Module, Value
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import PulseSynchronizer
from amaranth.lib.wiring import In, Out, flipped

from ..hw.accumulator import Accumulator
from ..hw.parts.stalling import stalling_if
from ..hw.sensor.shutter import marked_words
from ..hw.stream.buffers import Fifo
from ..hw.stream.registers import through_register
from ..model.fixed.wires import Wire
from ..model.model import Model
from .design import Design
from .links import frame_store, screen, sdram, sdram_fifo, sensor_port
from .links.dvi import Dvi
from .links.frame_store import FrameStore
from .links.history_store import HistoryStore
from .links.source_mux import SourceMux
from .links.streams import ClockDomainCrossing, add, chain, one_lane, reset_domain
from .links.tone_mapping import GREY_PAIRS, ToneMapper
from .systems import SerialSystem

_SHIFT_CYCLES_PER_PIXEL = 5  # a symbol's ten bits leave two at a time
_QUEUED_PAIRS = 1024  # a block RAM of pixels, which wait while the screen reads the SDRAM


class CameraSystem(SerialSystem):
    """Shows a sensor's pictures on a DVI screen, through a frame store in SDRAM.

    A host on the UART can borrow the core, and its pictures are shown too.

    Ports
    -----
    It has those of ``SerialSystem``, and these.

    sensor : In(stream of up to 40 bits of ``data``, and ``start``), domain ``sensor``
        Always ready. ``start`` marks a frame's first word. From a free-running sensor a word is 32
        one-bit pixels, and ``start`` marks each plane's first.
    sensor_active : Out(1), domain ``sync``
        High while the core reads the sensor.
    sdram : Out(sdram.SDRAM), domain ``memory``
        The chip's pins, before their I/O registers.
    tmds : Out(2).array(4), domain ``shift``
        Blue, green, red and the clock, at two bits a cycle. The lower goes first. ``shift`` is five
        times as fast as ``pixel``, and from the same PLL.
    """

    buffer_bytes = 2048
    shares_core = True

    def __init__(self, design: Design) -> None:
        if design.shutter:
            word = marked_words(design.shutter.word)
        else:
            word = sensor_port.sensor_word(design)
        members = {
            "sdram": Out(sdram.SDRAM),
            "tmds": Out(2).array(4),
            "sensor": In(stream.Signature(word, always_ready=True)),
            "sensor_active": Out(1),
        }
        super().__init__(design, members)

    @classmethod
    def reserved_multipliers(cls, model: Model) -> int:
        """The tone mapper takes one for each channel's logarithm, if it is for any light."""
        if model.architecture.colour:
            return 3
        return 1 if model.any_planes else 0

    @classmethod
    def clocks(cls, design: Design) -> dict[str, float]:
        return {
            **super().clocks(design),
            "pixel": screen.PIXEL_MHZ,
            "shift": _SHIFT_CYCLES_PER_PIXEL * screen.PIXEL_MHZ,
            "sensor": sensor_port.sensor_mhz(design),
            "memory": sdram.MEMORY_MHZ,
        }

    @classmethod
    def link_rates(cls, design: Design) -> dict[str, float]:
        return {
            "sensor": _sensor_rate(design),
            "sdram": _sdram_rate(design),
            "dvi": screen.REFRESH_HZ,
            **super().link_rates(design),
        }

    def elaborate(self, platform: Any) -> Module:
        m = super().elaborate(platform)
        recurrent = bool(self.design.plan.datapath.history)
        # The screen cannot wait, so its port goes first.
        port_domains = ["pixel"] + ["sync"] * len(_queued_wires(self.design))
        memory = add(m, "sdram", sdram.SdramController(port_domains))
        wiring.connect(m, memory.sdram, flipped(self.sdram))
        mux = self._take_sensor(m)
        self._show(m, platform, memory.ports[0])
        if recurrent:
            self._keep_history(m, memory.ports[1], mux.demo_active)
        elif self.design.plan.external_delays:
            self._keep_delay_lines(m, platform, memory.ports[1:])
        return m

    def _take_sensor(self, m: Module) -> SourceMux:
        bridge = self.bridge
        settings = bridge.settings
        shutter = self.design.shutter
        port = Accumulator(shutter) if shutter else sensor_port.SensorPort(self.design)
        m.submodules.sensor_port = port
        mux = add(m, "source_mux", SourceMux(self.design))
        chain(m, flipped(self.sensor), port, mux, sink=bridge.source)

        m.d.comb += mux.host_active.eq(bridge.host_active)
        m.d.comb += mux.flushing.eq(bridge.flushing)
        m.d.comb += bridge.restart.eq(mux.restart)
        m.d.comb += self.sensor_active.eq(mux.sensor_active)
        m.d.comb += bridge.sensor_frames.eq(mux.frame)
        m.d.comb += bridge.sensor_overruns.eq(port.overrun)
        if shutter:
            m.d.comb += bridge.sensor_misframed.eq(port.misframed)
            m.d.comb += port.planes.eq(settings.planes if settings else shutter.most)
            m.d.comb += bridge.sensor_stops.eq(port.stopped)
        else:
            m.d.comb += bridge.sensor_misframed.eq(mux.misframed)
        if settings:
            m.d.comb += mux.changed.eq(settings.restart)
        return mux

    def _keep_history(self, m: Module, port: wiring.PureInterface, demo_active: Value) -> None:
        bridge = self.bridge
        assert bridge.settings
        never_reset = reset_domain(m, "history", Const(0))
        store = add(never_reset, "store", HistoryStore(self.design.plan))
        wiring.connect(m, bridge.state, store.i)
        wiring.connect(m, store.o, bridge.history)
        wiring.connect(m, store.port, port)
        # The demo repeats one capture, whose noise would be taken for detail.
        m.d.sync += store.forget.eq(bridge.settings.reset_history | demo_active)
        m.d.comb += store.restart.eq(bridge.flushing)

    def _keep_delay_lines(
        self, m: Module, platform: Any, ports: Sequence[wiring.PureInterface]
    ) -> None:
        bridge = self.bridge
        plan = self.design.plan
        delays = self.design.plan.external_delays
        never_reset = reset_domain(m, "delays", Const(0))
        for index, (delay, port) in enumerate(zip(delays, ports, strict=True)):
            fifo = sdram_fifo.SdramFifo(plan, delay.wire, index, len(delays))
            add(never_reset, f"line{index}", stalling_if(plan.compact, fifo, platform))
            wiring.connect(m, getattr(bridge, f"to_delay{index}"), fifo.i)
            wiring.connect(m, fifo.o, getattr(bridge, f"from_delay{index}"))
            wiring.connect(m, fifo.port, port)
            m.d.comb += fifo.restart.eq(bridge.flushing)

    def _show(self, m: Module, platform: Any, port: wiring.PureInterface) -> None:
        bridge = self.bridge
        in_pixel = DomainRenamer("pixel")
        place = self.design.placement
        display = reset_domain(m, "display", bridge.flushing)
        tone_mapper = ToneMapper(self.design)
        add(display, "tone_mapper", stalling_if(self.design.plan.compact, tone_mapper, platform))
        crossing = add(m, "crossing", ClockDomainCrossing(GREY_PAIRS, "sync", "pixel"))
        queue = add(m, "queue", in_pixel(Fifo(one_lane(crossing.o), _QUEUED_PAIRS)))
        store = add(m, "frame_store", in_pixel(FrameStore(place)))
        dvi = add(m, "dvi", in_pixel(Dvi(FrameStore.latency, place.colour)))
        skipped = add(m, "skipped", PulseSynchronizer("pixel", "sync"))

        pixels = bridge.display
        if self.design.plan.compact:  # whose stalls would reach back through every stage
            pixels = through_register(display, "pixel", pixels)
        chain(m, pixels, tone_mapper, crossing, queue, sink=store.i)
        wiring.connect(m, store.port, port)
        wiring.connect(m, dvi.scan, store.scan)
        m.d.comb += skipped.i.eq(store.skipped)
        m.d.comb += bridge.pictures_not_shown.eq(skipped.o)
        m.d.comb += Cat(self.tmds).eq(Cat(dvi.lanes))
        if bridge.settings:
            m.d.comb += tone_mapper.white.eq(bridge.settings.white)


def _queued_wires(design: Design) -> list[Wire]:
    """List the signals that wait in the SDRAM: a state, or those of the longest delay lines."""
    states = design.plan.datapath.sinks[1:]
    return [*states, *(delay.wire for delay in design.plan.external_delays)]


def _sensor_rate(design: Design) -> float:
    """The frames a second that the sensor port carries at its fastest clock."""
    if design.shutter:
        words = design.shutter.most * design.shutter.plane_words
    else:
        words = sensor_port.frame_words(design)
    return sensor_port.sensor_mhz(design) * 1e6 / words


def _sdram_rate(design: Design) -> float:
    """The frames a second that the SDRAM stores, in the time that the screen leaves."""
    place = design.placement
    picture_bursts = frame_store.line_bursts(place) * place.height
    scan_bursts = picture_bursts << place.zoom  # a line is read each time that it is shown
    spare_bursts = sdram.BURSTS_PER_SECOND - screen.REFRESH_HZ * scan_bursts
    frame_bursts = picture_bursts
    for wire in _queued_wires(design):
        frame_bursts += 2 * sdram_fifo.frame_bursts(design.plan, wire)  # written, and read again
    return min(spare_bursts / frame_bursts, frame_store.pictures_per_second(place))
