"""A USB cable's events, as a ULPI PHY tells them to the link and takes them from it."""

import numpy as np

from ...model.support.errors import JotnetError
from .simulator import BoardSimulator

# The line's states.
SE0 = 0
J = 1
K = 2

# Above the data byte in a word that is driven.
_DIR = 1 << 8
_NXT = 1 << 9
# Above the data byte in a word that is recorded.
_TAKEN = 1 << 8
_STOPPED = 1 << 9
# Above the line's state in the PHY's status byte.
_VBUS = 0b1100
_RECEIVING = 0b10000

# The top two bits of the link's commands.
_TRANSMIT = 1
_WRITE = 2

# The one register that matters here, and its values.
_FUNCTION_CONTROL = 4
_FULL_SPEED = 0x41
_HIGH_SPEED = 0x40

# Times, in cycles of 60 MHz.
_SHORTEST_CHIRP = 50_000  # a device's lasts a millisecond
_HOST_CHIRP = 3000  # 50 µs
_PACKET_GAP = 12
_REPLY_CYCLES = 92  # a host gives up after 736 bit times
_REPLY_LOOKS = 4

_UNSTUFFED_BYTES = 50  # between the pauses that stand for stuffed bits


class UlpiPhy:
    """Plays the PHY at a board's ULPI pins, for a host that works in whole packets."""

    def __init__(self, sim: BoardSimulator) -> None:
        self.sim = sim
        self.registers = {_FUNCTION_CONTROL: _FULL_SPEED}
        self._command = bytearray()  # what the link has given of an unfinished command
        self._sent: list[bytes] = []  # the packets that the link has transmitted

    def negotiate(self) -> None:
        """Plug in, reset the bus, and answer the device's chirp, which leads to high speed."""
        self._idle(64)
        self._line(SE0, 100, vbus=0)
        self._line(J, 200)
        self._sent.clear()
        self._line(SE0, 1000)
        while self._command:
            self._idle(4000)
        if not self._sent or len(self._sent[0]) < _SHORTEST_CHIRP:
            raise JotnetError("the emulated board did not chirp after a bus reset")
        for state in (K, J, K, J, K, J):
            self._line(state, _HOST_CHIRP)
        self._line(SE0, 100)
        if self.registers[_FUNCTION_CONTROL] != _HIGH_SPEED:
            raise JotnetError("the emulated board did not set its PHY to high speed")

    def send(self, *packets: bytes, answered: bool = True) -> bytes | None:
        """Put packets on the bus. Returns the device's answer, if one comes in time."""
        words = [word for packet in packets for word in _packet_words(packet)]
        self._sent.clear()
        self._drive(words + [0] * 4)
        if answered:
            for _ in range(_REPLY_LOOKS):
                if self._sent or self._command:
                    break
                self._idle(_REPLY_CYCLES // _REPLY_LOOKS)
        while self._command:
            self._idle(48)
        return self._sent[0] if self._sent else None

    def _line(self, state: int, cycles: int, vbus: int = _VBUS) -> None:
        """Tell the link of a new state of the line, which then lasts for some cycles."""
        self._drive([_DIR, _DIR | vbus | state] + [0] * cycles)

    def _idle(self, cycles: int) -> None:
        self._drive([0] * cycles)

    def _drive(self, words: list[int]) -> None:
        """Drive a word a cycle, and carry out the commands that the link gives meanwhile."""
        recorded = self.sim.run(len(words), "usb", {"usb": np.array(words)})["usb"]
        events = recorded[(recorded & (_TAKEN | _STOPPED)) != 0]
        for word in events.tolist():
            if word & _TAKEN:
                self._command.append(word & 0xFF)
            elif self._command:
                self._execute(self._command[0], bytes(self._command[1:]))
                self._command.clear()

    def _execute(self, command: int, content: bytes) -> None:
        kind = command >> 6
        if kind == _WRITE:
            address = command & 0x3F
            self.registers[address] = content[0]
        elif kind == _TRANSMIT:
            pid = command & 0xF
            check = pid ^ 0xF  # on the bus, a packet's identifier is followed by its complement
            self._sent.append(bytes([pid | (check << 4)]) + content)


def _packet_words(packet: bytes) -> list[int]:
    """Make the words in which a PHY hands a packet to the link."""
    active = _DIR | _VBUS | _RECEIVING | J
    ended = _DIR | _VBUS | SE0
    words = [0] * _PACKET_GAP + [_DIR | _NXT, active]
    for first in range(0, len(packet), _UNSTUFFED_BYTES):
        words += [_DIR | _NXT | byte for byte in packet[first : first + _UNSTUFFED_BYTES]]
        words.append(active)
    return [*words, ended, 0]
