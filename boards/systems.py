"""The core and its links, with plain signals for pins. A board's top adds clocks and I/O cells."""

from typing import Any, ClassVar

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, flipped

from . import protocol
from .design import Design
from .links.host_bridge import HostBridge
from .links.streams import add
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
        if history := plan.datapath.history:
            state = plan.frame.pixels * protocol.words_per_beat(history)
            inward, outward = inward + state, outward + state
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
