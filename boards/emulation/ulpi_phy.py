"""A USB cable's events, as a ULPI PHY tells them to the link and takes them from it."""

import numpy as np

from ...model.support.errors import JotnetError
from .simulator import BoardSimulator

SE0, J, K = 0, 1, 2
_DIR, _NXT = 1 << 8, 1 << 9  # in the stimulus word
_TAKEN, _STOPPED = 1 << 8, 1 << 9  # in the recorded word
_VBUS, _RECEIVING = 0b1100, 0b10000
_TRANSMIT, _WRITE = 1, 2
_FUNCTION_CONTROL, _HIGH_SPEED = 4, 0x40
_REPLY_CYCLES = 92  # a host gives up after 736 bit times


class UlpiPhy:
    def __init__(self, sim: BoardSimulator) -> None:
        self.sim, self.registers = sim, {_FUNCTION_CONTROL: 0x41}
        self._command, self._sent = bytearray(), list[bytes]()

    def negotiate(self) -> None:
        """Plug in, reset the bus, and answer the device's chirp, which leads to high speed."""
        self._drive([0] * 64)
        self._line(0, 100, vbus=0)
        self._line(J, 200)
        self._sent.clear()
        self._line(SE0, 1000)
        while self._command:
            self._drive([0] * 4000)
        if not self._sent or len(self._sent[0]) < 50_000:
            raise JotnetError("the emulated board did not chirp after a bus reset")
        for state in (K, J) * 3:
            self._line(state, 3000)
        self._line(SE0, 100)
        if self.registers[_FUNCTION_CONTROL] != _HIGH_SPEED:
            raise JotnetError("the emulated board did not set its PHY to high speed")

    def send(self, *packets: bytes, answered: bool = True) -> bytes | None:
        """Put packets on the bus. Returns the device's answer, if one comes in time."""
        active, idle, words = _DIR | _VBUS | _RECEIVING | J, _DIR | _VBUS | SE0, []
        for packet in packets:
            words += [0] * 12 + [_DIR | _NXT, active]
            for first in range(0, len(packet), 50):  # with a pause where bits were stuffed
                words += [_DIR | _NXT | byte for byte in packet[first : first + 50]] + [active]
            words += [idle, 0]
        self._sent.clear()
        self._drive(words + [0] * 4)
        for _ in range(0, _REPLY_CYCLES * answered, 23):
            if not self._sent and not self._command:
                self._drive([0] * 23)
        while self._command:
            self._drive([0] * 48)
        return self._sent[0] if self._sent else None

    def _line(self, state: int, cycles: int, vbus: int = _VBUS) -> None:
        self._drive([_DIR, _DIR | vbus | state] + [0] * cycles)

    def _drive(self, words: list[int]) -> None:
        recorded = self.sim.run(len(words), "usb", {"usb": np.array(words)})["usb"]
        for word in recorded[recorded & (_TAKEN | _STOPPED) != 0].tolist():
            if word & _TAKEN:
                self._command.append(word & 0xFF)
            elif self._command:
                self._execute(*self._command)
                self._command.clear()

    def _execute(self, command: int, *content: int) -> None:
        if command >> 6 == _WRITE:
            self.registers[command & 0x3F] = content[0]
        elif command >> 6 == _TRANSMIT:
            self._sent.append(bytes([command & 15 | (~command & 15) << 4, *content]))
