"""A high-speed USB host, which opens the board as an operating system opens a serial port."""

import struct

from amaranth.lib.crc.catalog import CRC5_USB, CRC16_USB

from ...model.support.errors import JotnetError
from ..protocol import USB_ENDPOINT, USB_PACKET_BYTES
from .cable import Cable
from .simulator import BoardSimulator
from .ulpi_phy import UlpiPhy

_OUT, _IN, _SETUP, _PING = 0xE1, 0x69, 0x2D, 0xB4
_DATA, _ACK = (0xC3, 0x4B), b"\xd2"
_ADDRESS, _CONTROL_BYTES, _TRIES = 9, 64, 20
_CRC16 = CRC16_USB(data_width=8)
_STEPS = [_CRC16.compute([byte ^ 0xFF]) ^ 0xFF00 for byte in range(256)]


class UsbCable(Cable):
    def __init__(self, sim: BoardSimulator) -> None:
        super().__init__(sim)
        self.plug_in()

    def plug_in(self) -> None:
        self._phy, self._address, self._refused = UlpiPhy(self.sim), 0, False
        self._toggles = {_OUT: 0, _IN: 0}
        self._phy.negotiate()
        self.control(0x00, 5, _ADDRESS)
        self._address = _ADDRESS
        self.device_descriptor = self.control(0x80, 6, 0x100, 18)
        self.configuration_descriptor = self.control(0x80, 6, 0x200, 255)
        self.control(0x00, 9, 1)
        self.control(0x21, 0x20, 0, self.control(0xA1, 0x21, 0, 7))  # the line coding
        self.control(0x21, 0x22, 3)  # DTR and RTS

    def control(self, kind: int, request: int, value: int, content: int | bytes = 0) -> bytes:
        """A control transfer, which reads up to ``content`` bytes or writes them."""
        length = content if isinstance(content, int) else len(content)
        self._deliver(_SETUP, 0, struct.pack("<BBHHH", kind, request, value, 0, length))
        if not kind & 0x80:
            if isinstance(content, bytes):
                self._deliver(_OUT, 1, content)
            return self._collect()
        received = self._collect()
        while len(received) < length and len(received) % _CONTROL_BYTES == 0:
            received += self._collect()
        self._deliver(_OUT, 1, b"")
        return received

    def exchange(self) -> bytes:
        if self._refused:
            self._refused = self._phy.send(self._token(_PING, USB_ENDPOINT)) != _ACK
        if self.unsent and not self._refused:
            content = _data(self._toggles[_OUT], bytes(self.unsent[:USB_PACKET_BYTES]))
            self._refused = self._phy.send(self._token(_OUT, USB_ENDPOINT), content) != _ACK
            if not self._refused:
                del self.unsent[:USB_PACKET_BYTES]
                self._toggles[_OUT] ^= 1
        toggle, content = self._take(USB_ENDPOINT) or (None, b"")
        if toggle != self._toggles[_IN]:
            return b""
        self._toggles[_IN] ^= 1
        return content

    def _deliver(self, pid: int, toggle: int, content: bytes) -> None:
        packets = self._token(pid, 0), _data(toggle, content)
        if not any(self._phy.send(*packets) == _ACK for _ in range(_TRIES)):
            raise JotnetError("the emulated board did not take a USB control request")

    def _collect(self) -> bytes:
        for _ in range(_TRIES):
            if answer := self._take(0):
                return answer[1]
        raise JotnetError("the emulated board did not answer a USB control request")

    def _take(self, endpoint: int) -> tuple[int, bytes] | None:
        answer = self._phy.send(self._token(_IN, endpoint))
        if not answer or answer[0] not in _DATA:
            return None
        toggle, content = _DATA.index(answer[0]), answer[1:-2]
        if answer != _data(toggle, content):
            raise JotnetError("the emulated board sent a USB packet with a wrong CRC")
        self._phy.send(_ACK, answered=False)
        return toggle, content

    def _token(self, pid: int, endpoint: int) -> bytes:
        target = self._address | endpoint << 7
        return struct.pack("<BH", pid, target | CRC5_USB(data_width=11).compute([target]) << 11)


def _data(toggle: int, content: bytes) -> bytes:
    """Amaranth's own CRC is too slow for each byte of a frame, so it only fills a table."""
    crc = 0xFFFF
    for byte in content:
        crc = crc >> 8 ^ _STEPS[(crc ^ byte) & 0xFF]
    return bytes([_DATA[toggle]]) + content + (crc ^ 0xFFFF).to_bytes(2, "little")
