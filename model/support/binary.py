"""Reads and writes of arrays that cannot come up short in silence.

NumPy's ``fromfile`` returns what it finds, a map of a file that shrinks kills the process, and
``tofile`` drops the error of its last flush.
"""

import io
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from .errors import JotnetError


class _CheckedWriter(io.BufferedWriter):
    def fileno(self) -> int:
        """Refuse, so that NumPy and tifffile call ``write`` and not C's buffered functions."""
        raise io.UnsupportedOperation("fileno")


def open_for_library(path: Path) -> io.BufferedWriter:
    """Open a file for NumPy or tifffile to write. Every write that fails raises its cause."""
    return _CheckedWriter(io.FileIO(path, "w"))


def read_values(path: Path, dtype: DTypeLike, count: int, offset: int) -> np.ndarray:
    """Read exactly ``count`` values, which begin ``offset`` bytes into a file."""
    values = np.empty(count, dtype)
    with io.FileIO(path) as file:
        read_into(file, values.view(np.uint8).data, offset)
    return values


def read_into(file: io.FileIO, buffer: memoryview, offset: int) -> None:
    """Fill a buffer of bytes from a file that was long enough when it was first opened."""
    file.seek(offset)
    filled = 0
    while filled < len(buffer):
        count = file.readinto(buffer[filled:])
        if not count:
            size = file.seek(0, io.SEEK_END)
            name = Path(str(file.name)).name
            raise JotnetError(f"{name} shrank to {size:,} bytes while it was read")
        filled += count
