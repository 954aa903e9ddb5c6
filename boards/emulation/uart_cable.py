"""A USB-to-UART bridge at the board's two pins."""

import numpy as np

from ..protocol import BAUD
from .cable import Cable
from .simulator import UART_LOW, BoardSimulator

_BYTES_AT_ONCE = 32
_BUFFER = 512  # bytes each way, as in an FT231X


class UartCable(Cable):
    """``baud`` can be set a little off, as a real bridge's is."""

    def __init__(self, sim: BoardSimulator, baud: float = BAUD) -> None:
        super().__init__(sim)
        self._bit_cycles, self._line = 1e12 / baud / sim.period("sync"), np.ones(1, np.uint64)
        self._outward, self._inward, self._stalled_until = bytearray(), b"", 0.0

    def stall(self, seconds: float) -> None:
        """The host stops serving the bridge, which loses what its buffer cannot hold."""
        self._stalled_until = self.now() + seconds

    def exchange(self) -> bytes:
        if served := self.now() >= self._stalled_until:
            self._outward += self.unsent[: (room := _BUFFER - len(self._outward))]
            del self.unsent[:room]
        sent, self._outward = self._outward[:_BYTES_AT_ONCE], self._outward[_BYTES_AT_ONCE:]
        held = (self._inward + self._run(sent))[:_BUFFER]
        received, self._inward = (held, b"") if served else (b"", held)
        return received

    def _run(self, sent: bytearray) -> bytes:
        bits = np.ones((_BYTES_AT_ONCE, 10), np.uint8)
        bits[: len(sent), 0] = 0
        bits[: len(sent), 1:9] = np.frombuffer(sent, np.uint8)[:, None] >> np.arange(8) & 1
        cycles = int(bits.size * self._bit_cycles)
        wave = bits.ravel()[(np.arange(cycles) / self._bit_cycles).astype(int)]
        return self._decode(self.sim.run(cycles, "sync", {"sync": UART_LOW * (1 - wave)})["sync"])

    def _decode(self, samples: np.ndarray) -> bytes:
        line, received = np.concatenate([self._line, samples]), bytearray()
        middles = ((np.arange(10) + 0.5) * self._bit_cycles).astype(int)
        falls, position = np.flatnonzero(line[:-1] > line[1:]), 0
        while (index := np.searchsorted(falls, position)) < len(falls):
            if falls[index] + 1 + middles[-1] >= len(line):
                self._line = line[falls[index] :]
                return bytes(received)
            bits = line[falls[index] + 1 + middles]
            if bits[-1] and not bits[0]:
                received += np.packbits(bits[1:9].astype(np.uint8), bitorder="little").tobytes()
            position = falls[index] + 1 + middles[-1]
        self._line = line[-1:]
        return bytes(received)
