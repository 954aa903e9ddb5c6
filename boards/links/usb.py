"""High-speed USB through LUNA, as a CDC-ACM serial port: its bulk endpoints need no driver."""

from types import SimpleNamespace
from typing import Any

from amaranth import Cat, Elaboratable, Module, ResetInserter, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, flipped
from luna.gateware.stream import StreamInterface
from luna.gateware.stream.generator import StreamSerializer
from luna.gateware.usb.stream import USBInStreamInterface
from luna.gateware.usb.usb2.device import USBDevice
from luna.gateware.usb.usb2.endpoints.stream import USBStreamInEndpoint, USBStreamOutEndpoint
from luna.gateware.usb.usb2.request import USBRequestHandler
from usb_protocol.emitters import DeviceDescriptorCollection
from usb_protocol.emitters.descriptors import cdc
from usb_protocol.types import USBRequestType

from ..protocol import BAUD, END, USB_ENDPOINT, USB_PACKET_BYTES
from .streams import BYTES, ClockDomainCrossing, add, chain
from .ulpi import ULPI, UlpiRetimer

# This is the pair that pid.codes keeps for private tests.
VENDOR = 0x1209
PRODUCT = 0x0001

_NOTIFY_ENDPOINT = 2  # ACM requires one, and nothing is sent on it
_NOTIFY_BYTES = 16
_NOTIFY_INTERVAL = 12  # 2**11 microframes, which is 256 ms

# Numbers from the USB and CDC specifications.
_TO_HOST = 0x80  # in an endpoint's address
_INTERRUPT = 3
_COMMUNICATIONS_CLASS = 2
_ACM_SUBCLASS = 2
_DATA_CLASS = 10
_SET_LINE_CODING = 0x20
_GET_LINE_CODING = 0x21
_SET_CONTROL_LINES = 0x22
_LINE_CODING = BAUD.to_bytes(4, "little") + bytes([0, 0, 8])  # one stop bit, no parity, 8 bits


class UsbSerial(wiring.Component):
    """Carries bytes over high-speed USB, as a device that a host opens as a serial port.

    Ports
    -----
    ulpi : Out(ULPI), domain ``usb``
        The PHY's pins. ``data_out`` and ``stp`` still need the I/O cells' registers.
    rx : Out(stream of 8), domain ``sync``
        The host's bytes. It may stall, and USB then holds the host back.
    tx : In(stream of 8), domain ``sync``
        The bytes for the host. It stalls while the host does not read.
    """

    def __init__(self) -> None:
        super().__init__({"ulpi": Out(ULPI), "rx": Out(BYTES), "tx": In(BYTES)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        retimer = add(m, "retimer", UlpiRetimer())
        wiring.connect(m, retimer.phy, flipped(self.ulpi))
        device = add(m, "device", USBDevice(bus=_luna_bus(retimer.link), handle_clocking=False))
        control = device.add_standard_control_endpoint(_descriptors())
        control.add_request_handler(_LineRequests())

        from_host = _OutEndpoint(endpoint_number=USB_ENDPOINT, max_packet_size=USB_PACKET_BYTES)
        to_host = _InEndpoint(endpoint_number=USB_ENDPOINT, max_packet_size=USB_PACKET_BYTES)
        from_host.restart = control.interface.config_changed
        to_host.restart = control.interface.config_changed
        notify = USBStreamInEndpoint(
            endpoint_number=_NOTIFY_ENDPOINT, max_packet_size=_NOTIFY_BYTES
        )
        # LUNA would name a second endpoint of one class by its id, which spoils the cache.
        for endpoint in (from_host, to_host, notify):
            device.add_endpoint(endpoint)
        m.d.comb += device.connect.eq(1)

        inward = add(m, "inward", ClockDomainCrossing(BYTES, "usb", "sync"))
        outward = add(m, "outward", ClockDomainCrossing(BYTES, "sync", "usb"))
        chain(m, _from_luna(from_host.stream), inward, sink=flipped(self.rx))
        chain(m, flipped(self.tx), outward, sink=flipped(_from_luna(to_host.stream)))

        # A transfer ends with each packet of the protocol, so that none waits in the host's driver.
        is_end = outward.o.payload == END
        in_packet = Signal()
        m.d.comb += to_host.stream.last.eq(is_end & in_packet)
        with m.If(outward.o.valid & outward.o.ready):
            m.d.usb += in_packet.eq(~is_end)
        return m


def _luna_bus(ulpi: wiring.PureInterface) -> SimpleNamespace:
    """Arrange the ``ULPI`` signals as the record of pins that LUNA expects."""
    return SimpleNamespace(
        data=SimpleNamespace(i=ulpi.data_in, o=ulpi.data_out, oe=Signal(name="unused_oe")),
        dir=SimpleNamespace(i=ulpi.dir),
        nxt=SimpleNamespace(i=ulpi.nxt),
        stp=SimpleNamespace(o=ulpi.stp),
    )


def _from_luna(port: StreamInterface) -> stream.Interface:
    """Make a stream of bytes of a LUNA stream's own signals, without ``first`` and ``last``."""
    adapter = BYTES.create()
    adapter.payload = port.payload
    adapter.valid = port.valid
    adapter.ready = port.ready
    return adapter


class _Restartable:
    """Setting a configuration must reset an endpoint's data toggle, which LUNA 0.2.3 does not."""

    restart: Signal

    def elaborate(self, platform: Any) -> Elaboratable:
        endpoint = super().elaborate(platform)  # type: ignore[misc]
        return ResetInserter({"usb": self.restart})(endpoint)


class _OutEndpoint(_Restartable, USBStreamOutEndpoint):
    """Takes the host's bulk transfers, and is reset while ``restart`` is high."""


class _InEndpoint(_Restartable, USBStreamInEndpoint):
    """Makes the bulk transfers to the host, and is reset while ``restart`` is high."""


class _LineRequests(USBRequestHandler):
    """Accepts a serial port's speed and control lines, and ignores them.

    Operating systems set them as they open the port. Its one port is LUNA's ``interface`` for a
    request handler, in the domain ``usb``.
    """

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        port = self.interface
        ack = port.handshakes_out.ack
        sender = StreamSerializer(len(_LINE_CODING), "usb", stream_type=USBInStreamInterface)
        m.submodules.sender = sender
        m.d.comb += Cat(sender.data).eq(int.from_bytes(_LINE_CODING, "little"))
        with m.If(port.setup.type == USBRequestType.CLASS), m.Switch(port.setup.request):
            with m.Case(_SET_LINE_CODING, _SET_CONTROL_LINES):
                m.d.comb += port.claim.eq(1)
                m.d.comb += ack.eq(port.rx_ready_for_response)
                with m.If(port.status_requested):
                    m.d.comb += self.send_zlp()
            with m.Case(_GET_LINE_CODING):
                m.d.comb += port.claim.eq(1)
                m.d.comb += ack.eq(port.status_requested)
                m.d.comb += sender.stream.attach(port.tx)
                m.d.comb += sender.start.eq(port.data_requested)
        return m


def _descriptors() -> DeviceDescriptorCollection:
    collection = DeviceDescriptorCollection()
    with collection.DeviceDescriptor() as device:
        device.idVendor = VENDOR
        device.idProduct = PRODUCT
        device.bDeviceClass = _COMMUNICATIONS_CLASS
        device.iManufacturer = "jotnet"
        device.iProduct = "jotnet"
        device.bNumConfigurations = 1
    with collection.ConfigurationDescriptor() as configuration:
        with configuration.InterfaceDescriptor() as control:
            control.bInterfaceNumber = 0
            control.bInterfaceClass = _COMMUNICATIONS_CLASS
            control.bInterfaceSubclass = _ACM_SUBCLASS
            control.bInterfaceProtocol = 0
            union = cdc.UnionFunctionalDescriptorEmitter()
            union.bControlInterface = 0
            union.bSubordinateInterface0 = 1
            control.add_subordinate_descriptor(cdc.HeaderDescriptorEmitter())
            control.add_subordinate_descriptor(cdc.ACMFunctionalDescriptorEmitter())
            control.add_subordinate_descriptor(union)
            with control.EndpointDescriptor() as notify:
                notify.bEndpointAddress = _TO_HOST | _NOTIFY_ENDPOINT
                notify.bmAttributes = _INTERRUPT
                notify.wMaxPacketSize = _NOTIFY_BYTES
                notify.bInterval = _NOTIFY_INTERVAL
        with configuration.InterfaceDescriptor() as data:
            data.bInterfaceNumber = 1
            data.bInterfaceClass = _DATA_CLASS
            data.bInterfaceSubclass = 0
            data.bInterfaceProtocol = 0
            for address in (_TO_HOST | USB_ENDPOINT, USB_ENDPOINT):
                with data.EndpointDescriptor() as bulk:
                    bulk.bEndpointAddress = address
                    bulk.wMaxPacketSize = USB_PACKET_BYTES
                    bulk.bInterval = 0
    return collection
