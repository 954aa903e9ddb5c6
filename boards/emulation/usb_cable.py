"""A high-speed USB host, which opens the board as an operating system opens a serial port."""

import struct

from amaranth.lib.crc.catalog import CRC5_USB, CRC16_USB

from ...model.support.errors import JotnetError
from ..protocol import USB_ENDPOINT, USB_PACKET_BYTES
from .cable import Cable
from .simulator import BoardSimulator
from .ulpi_phy import UlpiPhy

# Packet identifiers.
_OUT = 0xE1
_IN = 0x69
_SETUP = 0x2D
_PING = 0xB4
_DATA = (0xC3, 0x4B)  # by the data toggle
_ACK = b"\xd2"

# Control requests, each as its type and its number.
_SET_ADDRESS = (0x00, 5)
_GET_DESCRIPTOR = (0x80, 6)
_SET_CONFIGURATION = (0x00, 9)
_SET_LINE_CODING = (0x21, 0x20)
_GET_LINE_CODING = (0xA1, 0x21)
_SET_CONTROL_LINES = (0x21, 0x22)
_TO_HOST = 0x80  # in a request's type

# Their values.
_DEVICE = 0x100
_CONFIGURATION = 0x200
_DTR_AND_RTS = 3
_ADDRESS = 9  # any will do

_CONTROL_ENDPOINT = 0
_CONTROL_BYTES = 64  # in a packet
_TRIES = 20  # of a control packet that the device is not ready for

# Amaranth's own CRC is too slow for each byte of a frame, so it only fills a table.
_CRC16 = CRC16_USB(data_width=8)
_CRC16_TABLE = [_CRC16.compute([byte ^ 0xFF]) ^ 0xFF00 for byte in range(256)]


class UsbCable(Cable):
    """Enumerates a board, and then moves bytes through its bulk endpoints."""

    def __init__(self, sim: BoardSimulator) -> None:
        super().__init__(sim)
        self.plug_in()

    def plug_in(self) -> None:
        """Reset the bus, read the descriptors, and open the serial port."""
        self._phy = UlpiPhy(self.sim)
        self._address = 0
        self._refused = False  # the device had no room for the last bulk packet
        self._toggles = {_OUT: 0, _IN: 0}
        self._phy.negotiate()
        self.control(*_SET_ADDRESS, _ADDRESS)
        self._address = _ADDRESS
        self.device_descriptor = self.control(*_GET_DESCRIPTOR, _DEVICE, content=18)
        self.configuration_descriptor = self.control(*_GET_DESCRIPTOR, _CONFIGURATION, content=255)
        self.control(*_SET_CONFIGURATION, 1)
        line_coding = self.control(*_GET_LINE_CODING, 0, content=7)
        self.control(*_SET_LINE_CODING, 0, content=line_coding)
        self.control(*_SET_CONTROL_LINES, _DTR_AND_RTS)

    def control(self, kind: int, request: int, value: int, content: int | bytes = 0) -> bytes:
        """Make a control transfer, which reads up to ``content`` bytes or writes them."""
        length = content if isinstance(content, int) else len(content)
        self._deliver(_SETUP, 0, struct.pack("<BBHHH", kind, request, value, 0, length))
        if not kind & _TO_HOST:
            if isinstance(content, bytes):
                self._deliver(_OUT, 1, content)
            return self._collect()
        received = self._collect()
        while len(received) < length and len(received) % _CONTROL_BYTES == 0:
            received += self._collect()
        self._deliver(_OUT, 1, b"")
        return received

    def exchange(self) -> bytes:
        self._bulk_out()
        return self._bulk_in()

    def _bulk_out(self) -> None:
        if self._refused:
            self._refused = self._phy.send(self._token(_PING, USB_ENDPOINT)) != _ACK
        if self._refused or not self.unsent:
            return
        packet = _data(self._toggles[_OUT], bytes(self.unsent[:USB_PACKET_BYTES]))
        self._refused = self._phy.send(self._token(_OUT, USB_ENDPOINT), packet) != _ACK
        if not self._refused:
            del self.unsent[:USB_PACKET_BYTES]
            self._toggles[_OUT] ^= 1

    def _bulk_in(self) -> bytes:
        answer = self._take(USB_ENDPOINT)
        if answer is None:
            return b""
        toggle, content = answer
        if toggle != self._toggles[_IN]:  # it repeats a packet that has come already
            return b""
        self._toggles[_IN] ^= 1
        return content

    def _deliver(self, pid: int, toggle: int, content: bytes) -> None:
        """Send a packet to the control endpoint, until it is taken."""
        token = self._token(pid, _CONTROL_ENDPOINT)
        for _ in range(_TRIES):
            if self._phy.send(token, _data(toggle, content)) == _ACK:
                return
        raise JotnetError("the emulated board did not take a USB control request")

    def _collect(self) -> bytes:
        """Ask the control endpoint for a packet, until it has one."""
        for _ in range(_TRIES):
            answer = self._take(_CONTROL_ENDPOINT)
            if answer:
                _, content = answer
                return content
        raise JotnetError("the emulated board did not answer a USB control request")

    def _take(self, endpoint: int) -> tuple[int, bytes] | None:
        """Ask an endpoint once for a packet. Returns its toggle and its content, if one comes."""
        answer = self._phy.send(self._token(_IN, endpoint))
        if not answer or answer[0] not in _DATA:
            return None
        toggle = _DATA.index(answer[0])
        content = answer[1:-2]  # between the identifier and the CRC
        if answer != _data(toggle, content):
            raise JotnetError("the emulated board sent a USB packet with a wrong CRC")
        self._phy.send(_ACK, answered=False)
        return toggle, content

    def _token(self, pid: int, endpoint: int) -> bytes:
        target = self._address | (endpoint << 7)
        crc = CRC5_USB(data_width=11).compute([target])
        return struct.pack("<BH", pid, target | (crc << 11))


def _data(toggle: int, content: bytes) -> bytes:
    """Make a data packet, with its identifier and its CRC."""
    crc = 0xFFFF
    for byte in content:
        crc = (crc >> 8) ^ _CRC16_TABLE[(crc ^ byte) & 0xFF]
    return bytes([_DATA[toggle]]) + content + (crc ^ 0xFFFF).to_bytes(2, "little")
