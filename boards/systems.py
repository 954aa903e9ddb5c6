"""The core and its links, with plain signals for pins. A board's top adds clocks and I/O cells."""

from typing import Any, ClassVar

from amaranth import Cat, DomainRenamer, Module
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import PulseSynchronizer
from amaranth.lib.wiring import In, Out, flipped

from ..hw.stream.buffers import Fifo
from . import protocol
from .design import Design
from .links import frame_store, screen, sensor_port
from .links.dvi import Dvi
from .links.host_bridge import HostBridge
from .links.source_mux import SourceMux
from .links.streams import ClockDomainCrossing, add, chain, one_lane, reset_domain
from .links.tone_mapping import GREY_PAIRS, ToneMapper
from .links.uart import Uart
from .links.ulpi import ULPI


class System(wiring.Component):
    """``sync`` is the core's clock. ``host_active`` is high while a host has a session."""

    buffer_bytes: ClassVar[int]
    bridge_options: ClassVar[dict[str, Any]] = {}

    def __init__(self, design: Design, members: dict[str, Any] | None = None) -> None:
        self.design = design
        self.bridge = HostBridge(design, self.buffer_bytes, **self.bridge_options)
        super().__init__((members or {}) | {"host_active": Out(1)})

    @classmethod
    def clocks(cls, design: Design) -> dict[str, float]:
        """Each domain's MHz."""
        return {"sync": design.clock_mhz}

    @classmethod
    def link_rates(cls, design: Design) -> dict[str, float]:
        """The most frames a second that each link carries."""
        raise NotImplementedError

    @classmethod
    def frame_bytes(cls, design: Design) -> tuple[float, float]:
        """To the board and from it, with the packets around them and without escapes."""
        plan, overhead = design.plan, protocol.PACKET_OVERHEAD / (cls.buffer_bytes // 4)
        source, output = plan.datapath.source, plan.datapath.output
        inward = plan.frame.elements(source) // source.length * protocol.words_per_beat(source)
        outward = plan.frame.pixels * protocol.words_per_beat(output)
        return inward * (1 + overhead), outward * (1 + overhead) + inward * overhead

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        link, bridge = self._link(m), add(m, "bridge", self.bridge)
        wiring.connect(m, link.rx, bridge.rx)
        wiring.connect(m, bridge.tx, link.tx)
        m.d.comb += self.host_active.eq(bridge.host_active)
        return m

    def _link(self, m: Module) -> Any:
        """Add the host's link, a component with the byte streams ``rx`` and ``tx``."""
        raise NotImplementedError


class SerialSystem(System):
    """The host's link is a UART, on the pins ``uart_rx`` and ``uart_tx``."""

    buffer_bytes = 512

    def __init__(self, design: Design, members: dict[str, Any] | None = None) -> None:
        pins = {"uart_rx": In(1, init=1), "uart_tx": Out(1, init=1)}
        super().__init__(design, pins | (members or {}))

    @classmethod
    def link_rates(cls, design: Design) -> dict[str, float]:
        return {"uart": protocol.BAUD / 10 / max(cls.frame_bytes(design))}

    def _link(self, m: Module) -> Uart:
        uart = add(m, "uart", Uart(self.design.clock_mhz))
        m.d.comb += [uart.rx_pin.eq(self.uart_rx), self.uart_tx.eq(uart.tx_pin)]
        return uart


class CameraSystem(SerialSystem):
    """Adds the ``sensor`` port, and DVI on the ``tmds`` lanes from a frame store in ``sdram``.

    ``sensor_active`` is high while the core reads the sensor.
    """

    buffer_bytes, bridge_options = 2048, {"shared": True}

    def __init__(self, design: Design) -> None:
        sensor = stream.Signature(sensor_port.sensor_word(design.plan), always_ready=True)
        video = {"sdram": Out(frame_store.SDRAM), "tmds": Out(2).array(4)}
        super().__init__(design, video | {"sensor": In(sensor), "sensor_active": Out(1)})

    @classmethod
    def clocks(cls, design: Design) -> dict[str, float]:
        video = {"pixel": screen.PIXEL_MHZ, "shift": 5 * screen.PIXEL_MHZ}
        return super().clocks(design) | video | {"sensor": sensor_port.sensor_mhz(design.clock_mhz)}

    @classmethod
    def link_rates(cls, design: Design) -> dict[str, float]:
        words = sensor_port.frame_words(design.plan)
        return {
            "sensor": sensor_port.sensor_mhz(design.clock_mhz) * 1e6 / words,
            "sdram": frame_store.pictures_per_second(screen.Placement.of(design.plan.frame)),
            "dvi": screen.REFRESH_HZ,
            **super().link_rates(design),
        }

    def elaborate(self, platform: Any) -> Module:
        m = super().elaborate(platform)
        self._take_sensor(m, self.bridge)
        self._show(m, self.bridge)
        return m

    def _take_sensor(self, m: Module, bridge: HostBridge) -> None:
        port = add(m, "sensor_port", sensor_port.SensorPort(self.design.plan))
        mux = add(m, "source_mux", SourceMux(self.design))
        chain(m, flipped(self.sensor), port, mux, sink=bridge.source)
        m.d.comb += [mux.host_active.eq(bridge.host_active), mux.flushing.eq(bridge.flushing)]
        m.d.comb += [bridge.restart.eq(mux.restart), self.sensor_active.eq(mux.sensor_active)]
        m.d.comb += [bridge.sensor_frames.eq(mux.frame), bridge.sensor_misframed.eq(mux.misframed)]
        m.d.comb += bridge.sensor_overruns.eq(port.overrun)

    def _show(self, m: Module, bridge: HostBridge) -> None:
        in_pixel = DomainRenamer("pixel")
        display = reset_domain(m, "display", bridge.flushing)
        tone_mapper = add(display, "tone_mapper", ToneMapper(self.design))
        crossing = add(m, "crossing", ClockDomainCrossing(GREY_PAIRS, "sync", "pixel"))
        queue = add(m, "queue", in_pixel(Fifo(one_lane(crossing.o), 1024)))
        place = screen.Placement.of(self.design.plan.frame)
        store = add(m, "frame_store", in_pixel(frame_store.FrameStore(place)))
        dvi = add(m, "dvi", in_pixel(Dvi(frame_store.FrameStore.latency)))
        skipped = add(m, "skipped", PulseSynchronizer("pixel", "sync"))
        chain(m, bridge.display, tone_mapper, crossing, queue, sink=store.i)
        wiring.connect(m, store.sdram, flipped(self.sdram))
        wiring.connect(m, dvi.scan, store.scan)
        m.d.comb += [skipped.i.eq(store.skipped), bridge.pictures_not_shown.eq(skipped.o)]
        m.d.comb += Cat(self.tmds).eq(Cat(dvi.lanes))


class UsbSystem(System):
    """The host's link is high-speed USB, through the PHY on ``ulpi``."""

    buffer_bytes, bridge_options = 4096, {"window": 2**16}  # USB has its own flow control

    def __init__(self, design: Design) -> None:
        super().__init__(design, {"ulpi": Out(ULPI)})

    @classmethod
    def clocks(cls, design: Design) -> dict[str, float]:
        return super().clocks(design) | {"usb": 60.0}

    @classmethod
    def link_rates(cls, design: Design) -> dict[str, float]:
        # Bulk transfers carry at most 13 packets a microframe, both ways together.
        usb_rate, bridge_rate = 13 * protocol.USB_PACKET_BYTES * 8000, design.clock_mhz * 1e6 / 2
        sizes = cls.frame_bytes(design)
        return {"usb": min(usb_rate / sum(sizes), bridge_rate / max(sizes))}

    def _link(self, m: Module) -> Any:
        from .links.usb import UsbSerial  # LUNA is slow to import

        usb = add(m, "usb", UsbSerial())
        wiring.connect(m, usb.ulpi, flipped(self.ulpi))
        return usb
