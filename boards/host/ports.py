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


class LinkError(JotnetError):
    """Bytes were lost or damaged, or the board is gone. The next request starts afresh."""


class Port(Protocol):
    """Bytes both ways, and the clock by which they are timed."""

    def write(self, content: bytes) -> None: ...

    def read(self, seconds: float) -> bytes:
        """What has come, as soon as anything has. Nothing, if nothing comes in that time."""

    def now(self) -> float: ...

    def close(self) -> None: ...


class SerialPort:
    """A thread reads all the time, because the board has no flow control towards the host."""

    def __init__(self, name: str, timeout: float) -> None:
        self.name, self._closing = name, False
        self._received: queue.SimpleQueue[bytes | Exception] = queue.SimpleQueue()
        try:
            self._serial = serial.Serial(
                name, BAUD, timeout=0.1, write_timeout=timeout, exclusive=True
            )
        except (OSError, ValueError) as error:
            known = ", ".join(port.device for port in list_ports.comports()) or "none"
            raise JotnetError(
                f"cannot open the port {name}: {error}. Serial ports here: {known}"
            ) from error
        # FTDI bridges otherwise hold each reply for 16 ms. Other ports have no such setting.
        with suppress(AttributeError, NotImplementedError, ValueError):
            self._serial.set_low_latency_mode(True)
        self._reader = threading.Thread(target=self._read_on, daemon=True)
        self._reader.start()

    def _read_on(self) -> None:
        try:
            while not self._closing:
                if content := self._serial.read(self._serial.in_waiting or 1):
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
