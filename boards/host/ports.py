"""The serial port to a board."""

import queue
import threading
import time
from contextlib import suppress
from typing import Protocol

import serial
from serial.tools import list_ports

from ...model.support.errors import JotnetError
from ..protocol import BAUD

_POLL_SECONDS = 0.1  # the longest that closing waits for the reading thread
_RECEIVE_QUEUE_BYTES = 2**20


class LinkError(JotnetError):
    """Bytes were lost or damaged, or the board is gone. The next request starts afresh."""


class Port(Protocol):
    """Carries bytes both ways, and has the clock by which they are timed."""

    def write(self, content: bytes) -> None: ...

    def read(self, seconds: float) -> bytes:
        """Return what has come as soon as anything has, or nothing after ``seconds``."""

    def now(self) -> float: ...

    def close(self) -> None: ...


class SerialPort:
    """Reads and writes a serial device.

    A thread reads all the time, because the board has no flow control towards the host.
    """

    def __init__(self, name: str, timeout: float) -> None:
        self.name = name
        self._closing = False
        self._received: queue.SimpleQueue[bytes | Exception] = queue.SimpleQueue()
        try:
            self._serial = serial.Serial(
                name, BAUD, timeout=_POLL_SECONDS, write_timeout=timeout, exclusive=True
            )
        except (OSError, ValueError) as error:
            present = ", ".join(port.device for port in list_ports.comports()) or "none"
            raise JotnetError(
                f"cannot open the port {name}: {error}. Serial ports here: {present}"
            ) from error
        # FTDI bridges otherwise hold each reply for 16 ms. Other ports have no such setting.
        with suppress(AttributeError, NotImplementedError, ValueError):
            self._serial.set_low_latency_mode(True)
        # Windows queues only 4,096 bytes, which is 14 ms. Elsewhere the size cannot be set.
        with suppress(AttributeError):
            self._serial.set_buffer_size(rx_size=_RECEIVE_QUEUE_BYTES)
        self._reader = threading.Thread(target=self._read_on, daemon=True)
        self._reader.start()

    def _read_on(self) -> None:
        try:
            while not self._closing:
                content = self._serial.read(self._serial.in_waiting or 1)
                if content:
                    self._received.put(content)
        except OSError as error:
            self._received.put(error)

    def write(self, content: bytes) -> None:
        try:
            self._serial.write(content)
        except OSError as error:
            raise LinkError(f"cannot write to {self.name}: {error}") from error

    def read(self, seconds: float) -> bytes:
        try:
            item = self._received.get(timeout=seconds)
        except queue.Empty:
            return b""
        if isinstance(item, Exception):
            raise LinkError(f"{self.name} was disconnected: {item}") from item
        return item

    def now(self) -> float:
        return time.monotonic()

    def close(self) -> None:
        self._closing = True
        self._reader.join()
        self._serial.close()
