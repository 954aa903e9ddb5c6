"""A USB-to-UART bridge at the board's two pins."""

import numpy as np

from ..protocol import BAUD, UART_BITS_PER_BYTE
from .bench import UART_LOW
from .cable import Cable
from .simulator import BoardSimulator

_BYTES_AT_ONCE = 32  # each exchange lasts as long as these take
_BUFFER = 512  # bytes each way, as in an FT231X


class UartCable(Cable):
    """Sends and receives at the UART's pins. ``baud`` can be a little off, as a real one is."""

    def __init__(self, sim: BoardSimulator, baud: float = BAUD) -> None:
        super().__init__(sim)
        self._bit_cycles = 1e12 / baud / sim.period("sync")
        self._undecoded = np.ones(1, np.uint64)  # the line's latest samples
        self._to_board = bytearray()
        self._to_host = b""
        self._stalled_until = 0.0

    def stall(self, seconds: float) -> None:
        """Stop the host from serving the bridge, which loses what its buffer cannot hold."""
        self._stalled_until = self.now() + seconds

    def exchange(self) -> bytes:
        served = self.now() >= self._stalled_until
        if served:
            room = _BUFFER - len(self._to_board)
            self._to_board += self.unsent[:room]
            del self.unsent[:room]
        sent = self._to_board[:_BYTES_AT_ONCE]
        del self._to_board[:_BYTES_AT_ONCE]
        self._to_host = (self._to_host + self._run(sent))[:_BUFFER]
        if not served:
            return b""
        received = self._to_host
        self._to_host = b""
        return received

    def _run(self, sent: bytearray) -> bytes:
        """Send some bytes and then idle, and return the bytes that the board sends meanwhile."""
        bits = np.ones((_BYTES_AT_ONCE, UART_BITS_PER_BYTE), np.uint8)
        bits[: len(sent), 0] = 0  # the start bits
        data = np.frombuffer(sent, np.uint8)[:, None]
        bits[: len(sent), 1:-1] = np.unpackbits(data, axis=1, bitorder="little")
        cycles = int(bits.size * self._bit_cycles)
        bit_of_cycle = (np.arange(cycles) / self._bit_cycles).astype(int)
        words = np.where(bits.ravel()[bit_of_cycle], 0, UART_LOW)
        recorded = self.sim.run(cycles, "sync", {"sync": words})
        return self._decode(recorded["sync"])

    def _decode(self, samples: np.ndarray) -> bytes:
        """Find the bytes in a line's samples. One that is unfinished waits for the next call."""
        line = np.concatenate([self._undecoded, samples])
        middles = ((np.arange(UART_BITS_PER_BYTE) + 0.5) * self._bit_cycles).astype(int)
        falls = np.flatnonzero(line[:-1] > line[1:])  # the last high sample before each
        received = bytearray()
        decoded_until = 0
        self._undecoded = line[-1:]
        for fall in falls.tolist():
            if fall < decoded_until:
                continue
            places = fall + 1 + middles
            if places[-1] >= len(line):
                self._undecoded = line[fall:]
                break
            bits = line[places].astype(np.uint8)
            if bits[0] == 0 and bits[-1] == 1:  # the start bit and the stop bit
                received += np.packbits(bits[1:-1], bitorder="little").tobytes()
            decoded_until = int(places[-1])
        return bytes(received)
