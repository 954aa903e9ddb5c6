"""Streams as text files: a beat a line, in hexadecimal, with the first lane in the lowest bits."""

import math
from pathlib import Path

import numpy as np

from ...model.fixed.formats import Format
from ...model.support.errors import JotnetError
from ...model.support.files import naming_failure

_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)
_VALUES = np.zeros(256, np.uint8)
_VALUES[_DIGITS] = range(16)
_BIT_VALUES = np.array([1, 2, 4, 8], np.uint8)  # within a digit
_CHUNK_BITS = 2**22  # at a time, because each bit takes eight bytes while it is split off


def line_bytes(format: Format, lanes: int) -> int:
    """Count the bytes of a beat's line: its digits, and a newline."""
    return math.ceil(format.width * lanes / 4) + 1


def write_beats(
    path: Path, values: np.ndarray, format: Format, lanes: int, pixels: int = 1
) -> None:
    """Write samples, ``lanes`` to a line. Several ``pixels`` in a beat each take whole bytes."""
    beats = values.reshape(-1, lanes)
    pixel_bits = format.width * lanes // pixels
    padding = -pixel_bits % 8 if pixels > 1 else 0
    digits = math.ceil((pixel_bits + padding) * pixels / 4)
    step = max(_CHUNK_BITS // (4 * digits), 1)
    with naming_failure(path), path.open("wb") as file:
        for start in range(0, len(beats), step):
            chunk = beats[start : start + step, :, None].astype(np.int64)
            bits = ((chunk >> np.arange(format.width)) & 1).astype(np.uint8)
            by_pixel = bits.reshape(len(chunk) * pixels, -1)
            by_beat = np.pad(by_pixel, [(0, 0), (0, padding)]).reshape(len(chunk), -1)
            by_beat = np.pad(by_beat, [(0, 0), (0, 4 * digits - by_beat.shape[1])])
            nibbles = by_beat.reshape(len(chunk), digits, 4) @ _BIT_VALUES
            text = _DIGITS[nibbles[:, ::-1]]
            file.write(np.insert(text, digits, ord("\n"), axis=1).tobytes())


def read_beats(path: Path, format: Format, lanes: int) -> np.ndarray:
    """Read all the samples of a stream, in order."""
    if path.stat().st_size % line_bytes(format, lanes):
        raise JotnetError(f"the simulator's output {path} is cut short; is that disk full?")
    lines = np.fromfile(path, np.uint8).reshape(-1, line_bytes(format, lanes))
    nibbles = _VALUES[lines[:, -2::-1]]  # without the newline, and the lowest digit first
    values = np.zeros((len(lines), lanes), np.int64)
    for bit in range(format.width):
        places = np.arange(lanes) * format.width + bit
        is_sign = format.signed and bit == format.width - 1
        weight = -(2**bit) if is_sign else 2**bit
        bits = (nibbles[:, places // 4] >> (places % 4)) & 1
        values += bits * weight
    return values.ravel()
