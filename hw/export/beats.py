"""Streams as text files: a beat a line, in hexadecimal, with the first lane in the lowest bits."""

from pathlib import Path

import numpy as np

from ...model.fixed.formats import Format
from ...model.support.errors import JotnetError
from ...model.support.files import naming_failure

_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)
_VALUES = np.zeros(256, np.uint8)
_VALUES[_DIGITS] = range(16)
_CHUNK_BITS = 2**22


def line_bytes(format: Format, lanes: int) -> int:
    return -(-format.width * lanes // 4) + 1


def write_beats(
    path: Path, values: np.ndarray, format: Format, lanes: int, pixels: int = 1
) -> None:
    """If a beat holds several ``pixels``, each is padded to whole bytes."""
    beats, spare = values.reshape(-1, lanes), -format.width * lanes // pixels % 8 * (pixels > 1)
    digits = -(-(format.width * lanes + spare * pixels) // 4)
    step = max(_CHUNK_BITS // (4 * digits), 1)
    with naming_failure(path), path.open("wb") as file:
        for start in range(0, len(beats), step):
            chunk = beats[start : start + step, :, None].astype(np.int64)
            bits = (chunk >> np.arange(format.width) & 1).astype(np.uint8)
            bits = np.pad(bits.reshape(len(chunk) * pixels, -1), [(0, 0), (0, spare)])
            bits = bits.reshape(len(chunk), -1)
            bits = np.pad(bits, [(0, 0), (0, 4 * digits - bits.shape[1])])
            nibbles = bits.reshape(len(chunk), digits, 4) @ np.array([1, 2, 4, 8], np.uint8)
            file.write(np.insert(_DIGITS[nibbles[:, ::-1]], digits, ord("\n"), axis=1).tobytes())


def read_beats(path: Path, format: Format, lanes: int) -> np.ndarray:
    """All the samples of a stream, in order."""
    if path.stat().st_size % line_bytes(format, lanes):
        raise JotnetError(f"the simulator's output {path} is cut short; is that disk full?")
    lines = np.fromfile(path, np.uint8).reshape(-1, line_bytes(format, lanes))
    nibbles = _VALUES[lines[:, -2::-1]]
    values = np.zeros((len(lines), lanes), np.int64)
    for bit in range(format.width):
        places = np.arange(lanes) * format.width + bit
        weight = -(2**bit) if format.signed and bit == format.width - 1 else 2**bit
        values += (nibbles[:, places // 4] >> places % 4 & 1) * weight
    return values.ravel()
