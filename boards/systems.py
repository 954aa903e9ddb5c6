"""The core and its links, with plain signals for pins. A board's top adds clocks and I/O cells."""

from typing import Any, ClassVar

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, flipped

from ..model.model import Model
from . import protocol
from .design import Design
from .links.host_bridge import HostBridge, payload_bytes
from .links.streams import add
from .links.uart import Uart
from .links.ulpi import ULPI

_ULPI_MHZ = 60.0
# Bulk transfers carry at most 13 packets in each of 8,000 microframes, both ways together.
_USB_BYTES_PER_SECOND = 13 * protocol.USB_PACKET_BYTES * 8000
_BRIDGE_CYCLES_PER_BYTE = 2


class System(wiring.Component):
    """Joins the core to a host's link. A subclass gives the link and its pins.

    Ports
    -----
    host_active : Out(1), domain ``sync``, which is the core's clock
        High while a host has a session.
    """

    buffer_bytes: ClassVar[int]
    """The host's requests wait in a buffer of this size."""
    window_bytes: ClassVar[int | None] = None
    """A host may have this many bytes unanswered. By default it is as many as the buffer takes."""
    shares_core: ClassVar[bool] = False
    """If this is set, the system uses the core itself between a host's sessions."""

    def __init__(self, design: Design, members: dict[str, wiring.Member] | None = None) -> None:
        self.design = design
        self.bridge = HostBridge(design, self.buffer_bytes, self.window_bytes, self.shares_core)
        super().__init__((members or {}) | {"host_active": Out(1)})

    @classmethod
    def reserved_multipliers(cls, model: Model) -> int:
        """The multipliers that the system takes for itself, which the core cannot have."""
        return 0

    @classmethod
    def clocks(cls, design: Design) -> dict[str, float]:
        """The frequency of each clock domain, in MHz."""
        return {"sync": design.clock_mhz}

    @classmethod
    def link_rates(cls, design: Design) -> dict[str, float]:
        """The most frames a second that each link carries."""
        raise NotImplementedError

    @classmethod
    def frame_bytes(cls, design: Design) -> tuple[float, float]:
        """The bytes of a frame to the board and from it, in packets but without escapes."""
        frame = design.plan.frame
        datapath = design.plan.datapath
        source_beats = frame.elements(datapath.source) // datapath.source.length
        inward = source_beats * protocol.words_per_beat(datapath.source)
        outward = frame.pixels * protocol.words_per_beat(datapath.output)
        if datapath.history:
            state = frame.pixels * protocol.words_per_beat(datapath.history)
            inward += state
            outward += state
        overhead = protocol.PACKET_OVERHEAD / payload_bytes(cls.buffer_bytes)
        replies = inward * overhead  # an empty packet answers each one that comes in
        return inward * (1 + overhead), outward * (1 + overhead) + replies

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        link = self._link(m)
        bridge = add(m, "bridge", self.bridge)
        wiring.connect(m, link.rx, bridge.rx)
        wiring.connect(m, bridge.tx, link.tx)
        m.d.comb += self.host_active.eq(bridge.host_active)
        return m

    def _link(self, m: Module) -> wiring.Component:
        """Add the host's link, a component with the byte streams ``rx`` and ``tx``."""
        raise NotImplementedError


class SerialSystem(System):
    """Joins the core to a host through a UART.

    Ports
    -----
    It has those of ``System``, and these.

    uart_rx : In(1), asynchronous
        The line from the host, at 3 Mbaud. It is high when idle.
    uart_tx : Out(1), domain ``sync``
        The line to the host, from a register.
    """

    buffer_bytes = 512

    def __init__(self, design: Design, members: dict[str, wiring.Member] | None = None) -> None:
        pins = {"uart_rx": In(1, init=1), "uart_tx": Out(1, init=1)}
        super().__init__(design, pins | (members or {}))

    @classmethod
    def link_rates(cls, design: Design) -> dict[str, float]:
        bytes_per_second = protocol.BAUD / protocol.UART_BITS_PER_BYTE
        return {"uart": bytes_per_second / max(cls.frame_bytes(design))}

    def _link(self, m: Module) -> Uart:
        uart = add(m, "uart", Uart(self.design.clock_mhz))
        m.d.comb += uart.rx_pin.eq(self.uart_rx)
        m.d.comb += self.uart_tx.eq(uart.tx_pin)
        return uart


class UsbSystem(System):
    """Joins the core to a host through high-speed USB.

    Ports
    -----
    It has those of ``System``, and this.

    ulpi : Out(ULPI), domain ``usb``, at 60 MHz
        The PHY's pins. ``data_out`` and ``stp`` need the I/O cells' registers, and the inputs must
        have none.
    """

    buffer_bytes = 4096
    window_bytes = 2**16  # USB has its own flow control

    def __init__(self, design: Design) -> None:
        super().__init__(design, {"ulpi": Out(ULPI)})

    @classmethod
    def clocks(cls, design: Design) -> dict[str, float]:
        return {**super().clocks(design), "usb": _ULPI_MHZ}

    @classmethod
    def link_rates(cls, design: Design) -> dict[str, float]:
        inward, outward = cls.frame_bytes(design)
        bus_rate = _USB_BYTES_PER_SECOND / (inward + outward)
        bridge_rate = design.clock_mhz * 1e6 / _BRIDGE_CYCLES_PER_BYTE / max(inward, outward)
        return {"usb": min(bus_rate, bridge_rate)}

    def _link(self, m: Module) -> wiring.Component:
        from .links.usb import UsbSerial  # LUNA is slow to import

        usb = add(m, "usb", UsbSerial())
        wiring.connect(m, usb.ulpi, flipped(self.ulpi))
        return usb
