"""The core and its links, with plain signals for pins. A board's top adds clocks and I/O cells."""

from typing import Any, ClassVar

from amaranth import Cat, DomainRenamer, Module
from amaranth.lib import wiring
from amaranth.lib.cdc import PulseSynchronizer
from amaranth.lib.wiring import In, Out

from ..hw.stream.buffers import Fifo
from . import protocol
from .design import Design
from .links import frame_store, screen, sensor_port
from .links.dvi import Dvi
from .links.host_bridge import HostBridge
from .links.source_mux import SourceMux
from .links.streams import ClockDomainCrossing, add, pipe, restartable
from .links.tone_mapping import GREY_WORDS, ToneMapper
from .links.uart import Uart


class System(wiring.Component):
    """``sync`` is the core's clock."""

    buffer_bytes: ClassVar[int]

    def __init__(self, design: Design, members: dict[str, Any] | None = None) -> None:
        self.design = design
        super().__init__((members or {}) | {"hosting": Out(1)})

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


class SerialSystem(System):
    """A UART both ways."""

    buffer_bytes = 512

    def __init__(self, design: Design, members: dict[str, Any] | None = None) -> None:
        pins = {"uart_rx": In(1, init=1), "uart_tx": Out(1, init=1)}
        super().__init__(design, pins | (members or {}))

    @classmethod
    def link_rates(cls, design: Design) -> dict[str, float]:
        return {"uart": protocol.BAUD / 10 / max(cls.frame_bytes(design))}

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._serve(m, HostBridge(self.design, self.buffer_bytes))
        return m

    def _serve(self, m: Module, hub: HostBridge) -> None:
        uart = add(m, "uart", Uart(self.design.clock_mhz))
        pipe(m, uart.rx, add(m, "hub", hub).rx)
        pipe(m, hub.tx, uart.tx)
        m.d.comb += [uart.rx_pin.eq(self.uart_rx), self.uart_tx.eq(uart.tx_pin)]
        m.d.comb += self.hosting.eq(hub.hosting)


class CameraSystem(SerialSystem):
    """A sensor port in and DVI out, through SDRAM, and a UART both ways."""

    buffer_bytes = 2048

    def __init__(self, design: Design) -> None:
        bits = sensor_port.word_bits(design.plan)
        sensor = {"sensor_data": In(bits), "sensor_valid": In(1), "sensor_start": In(1)}
        video = {"sdram": Out(frame_store.SDRAM), "tmds": Out(2).array(4)}
        super().__init__(design, sensor | video | {"live": Out(1)})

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
        m = Module()
        self._serve(m, hub := HostBridge(self.design, self.buffer_bytes, shared=True))
        self._take_sensor(m, hub)
        self._show(m, hub)
        return m

    def _take_sensor(self, m: Module, hub: HostBridge) -> None:
        port = add(m, "sensor_port", sensor_port.SensorPort(self.design.plan))
        feed = add(m, "feed", SourceMux(self.design))
        pipe(m, port.o, feed.i)
        pipe(m, feed.o, hub.feed)
        m.d.comb += [
            port.data.eq(self.sensor_data),
            port.valid.eq(self.sensor_valid),
            port.start.eq(self.sensor_start),
            feed.hosting.eq(hub.hosting),
            feed.flushing.eq(hub.flushing),
            hub.restart.eq(feed.restart),
            hub.sensor_frames.eq(feed.frame),
            hub.sensor_overruns.eq(port.overrun),
            hub.sensor_misframed.eq(feed.misframed),
            self.live.eq(feed.live),
        ]

    def _show(self, m: Module, hub: HostBridge) -> None:
        in_pixel = DomainRenamer("pixel")
        greys = add(restartable(m, "shown", hub.flushing), "greys", ToneMapper(self.design))
        crossing = add(m, "crossing", ClockDomainCrossing(17, "sync", "pixel"))
        queue = add(m, "queue", in_pixel(Fifo(GREY_WORDS, 1024)))
        place = screen.Placement.of(self.design.plan.frame)
        store = add(m, "frame_store", in_pixel(frame_store.FrameStore(place)))
        dvi = add(m, "dvi", in_pixel(Dvi(frame_store.FrameStore.latency)))
        skipped = add(m, "skipped", PulseSynchronizer("pixel", "sync"))
        pipe(m, hub.shown, greys.i)
        pipe(m, greys.o, crossing.i)
        pipe(m, crossing.o, queue.i)
        pipe(m, queue.o, store.i)
        wiring.connect(m, store.sdram, wiring.flipped(self.sdram))
        m.d.comb += [store.x.eq(dvi.x), store.y.eq(dvi.y), dvi.grey.eq(store.grey)]
        m.d.comb += [skipped.i.eq(store.skipped), hub.pictures_not_shown.eq(skipped.o)]
        m.d.comb += Cat(self.tmds).eq(Cat(dvi.lanes))


class UsbSystem(System):
    """High-speed USB both ways. LUNA is slow to import, so that waits until it is needed."""

    buffer_bytes = 4096
    _WINDOW = 2**16  # USB has its own flow control

    def __init__(self, design: Design) -> None:
        from .links.usb import ULPI

        super().__init__(design, {"ulpi": Out(ULPI)})

    @classmethod
    def clocks(cls, design: Design) -> dict[str, float]:
        return super().clocks(design) | {"usb": 60.0}

    @classmethod
    def link_rates(cls, design: Design) -> dict[str, float]:
        from .links.usb import BYTES_PER_SECOND

        sizes, hub_bytes_per_second = cls.frame_bytes(design), design.clock_mhz * 1e6 / 2
        return {"usb": min(BYTES_PER_SECOND / sum(sizes), hub_bytes_per_second / max(sizes))}

    def elaborate(self, platform: Any) -> Module:
        from .links.usb import UsbSerial

        m = Module()
        usb = add(m, "usb", UsbSerial())
        hub = add(m, "hub", HostBridge(self.design, self.buffer_bytes, self._WINDOW))
        pipe(m, usb.rx, hub.rx)
        pipe(m, hub.tx, usb.tx)
        wiring.connect(m, usb.ulpi, wiring.flipped(self.ulpi))
        m.d.comb += self.hosting.eq(hub.hosting)
        return m
