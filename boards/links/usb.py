"""High-speed USB through LUNA, as a CDC-ACM serial port: its bulk endpoints need no driver."""

from types import SimpleNamespace
from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, flipped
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

VENDOR, PRODUCT = 0x1209, 0x0001  # the pair that pid.codes keeps for private tests
_NOTIFY_ENDPOINT, _NOTIFY_BYTES = 2, 16
_SET_LINE_CODING, _GET_LINE_CODING, _SET_CONTROL_LINES = 0x20, 0x21, 0x22


class UsbSerial(wiring.Component):
    """Bytes from the host on ``rx`` and to it on ``tx``.

    ``ulpi`` is in the domain ``usb``, and its outputs still need the I/O cells' registers.
    """

    def __init__(self) -> None:
        super().__init__({"ulpi": Out(ULPI), "rx": Out(BYTES), "tx": In(BYTES)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        retimer = add(m, "retimer", UlpiRetimer())
        wiring.connect(m, retimer.phy, flipped(self.ulpi))
        pins, pin = retimer.link, SimpleNamespace
        data = pin(i=pins.data_in, o=pins.data_out, oe=Signal())
        bus = pin(data=data, dir=pin(i=pins.dir), nxt=pin(i=pins.nxt), stp=pin(o=pins.stp))
        device = add(m, "device", USBDevice(bus=bus, handle_clocking=False))
        control = device.add_standard_control_endpoint(_descriptors())
        control.add_request_handler(_LineRequests())
        bulk = {"endpoint_number": USB_ENDPOINT, "max_packet_size": USB_PACKET_BYTES}
        from_host, to_host = _OutEndpoint(**bulk), _InEndpoint(**bulk)
        from_host.restart = to_host.restart = control.interface.config_changed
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
        is_end, in_packet = outward.o.payload == END, Signal()
        m.d.comb += to_host.stream.last.eq(is_end & in_packet)
        with m.If(outward.o.valid & outward.o.ready):
            m.d.usb += in_packet.eq(~is_end)
        return m


def _from_luna(port: Any) -> stream.Interface:
    """A LUNA stream's own signals as a stream of bytes, without its ``first`` and ``last``."""
    adapter = BYTES.create()
    adapter.payload, adapter.valid, adapter.ready = port.payload, port.valid, port.ready
    return adapter


class _Restartable:
    """Setting a configuration must reset an endpoint's data toggle, which LUNA 0.2.3 does not."""

    restart: Signal

    def elaborate(self, platform: Any) -> Any:
        endpoint = super().elaborate(platform)  # type: ignore[misc]
        return ResetInserter({"usb": self.restart})(endpoint)


class _OutEndpoint(_Restartable, USBStreamOutEndpoint):
    pass


class _InEndpoint(_Restartable, USBStreamInEndpoint):
    pass


class _LineRequests(USBRequestHandler):
    """Operating systems set a serial port's speed and lines as they open it. None of it matters."""

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        port, setup, ack = self.interface, self.interface.setup, self.interface.handshakes_out.ack
        coding = BAUD.to_bytes(4, "little") + bytes([0, 0, 8])
        sender = StreamSerializer(len(coding), "usb", stream_type=USBInStreamInterface)
        m.submodules.sender = sender
        m.d.comb += Cat(sender.data).eq(int.from_bytes(coding, "little"))
        with m.If(setup.type == USBRequestType.CLASS), m.Switch(setup.request):
            with m.Case(_SET_LINE_CODING, _SET_CONTROL_LINES):
                m.d.comb += [port.claim.eq(1), ack.eq(port.rx_ready_for_response)]
                with m.If(port.status_requested):
                    m.d.comb += self.send_zlp()
            with m.Case(_GET_LINE_CODING):
                m.d.comb += [port.claim.eq(1), ack.eq(port.status_requested)]
                m.d.comb += [sender.stream.attach(port.tx), sender.start.eq(port.data_requested)]
        return m


def _descriptors() -> DeviceDescriptorCollection:
    collection = DeviceDescriptorCollection()
    with collection.DeviceDescriptor() as device:
        device.idVendor, device.idProduct, device.bDeviceClass = VENDOR, PRODUCT, 2
        device.iManufacturer = device.iProduct = "jotnet"
        device.bNumConfigurations = 1
    with collection.ConfigurationDescriptor() as configuration:
        with configuration.InterfaceDescriptor() as control:
            control.bInterfaceNumber = control.bInterfaceProtocol = 0
            control.bInterfaceClass = control.bInterfaceSubclass = 2  # communications; ACM
            union = cdc.UnionFunctionalDescriptorEmitter()
            union.bControlInterface, union.bSubordinateInterface0 = 0, 1
            header, acm = cdc.HeaderDescriptorEmitter(), cdc.ACMFunctionalDescriptorEmitter()
            for part in (header, acm, union):
                control.add_subordinate_descriptor(part)
            with control.EndpointDescriptor() as notify:
                notify.bEndpointAddress, notify.bmAttributes = 0x80 | _NOTIFY_ENDPOINT, 3
                notify.wMaxPacketSize, notify.bInterval = _NOTIFY_BYTES, 12
        with configuration.InterfaceDescriptor() as data:
            data.bInterfaceNumber, data.bInterfaceClass = 1, 10  # CDC data
            data.bInterfaceSubclass = data.bInterfaceProtocol = 0
            for direction in (0x80, 0):
                with data.EndpointDescriptor() as bulk:
                    bulk.bEndpointAddress = direction | USB_ENDPOINT
                    bulk.wMaxPacketSize, bulk.bInterval = USB_PACKET_BYTES, 0
    return collection
