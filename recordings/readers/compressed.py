"""A ``.npy`` array within a compressed stream, as ``.npz`` and ``.npy.gz`` files hold it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from ...model.io.npy import Header
from ...model.io.unpacking import CAPTURE_ALLOWANCE
from ...model.support.errors import JotnetError
from .axes import Index, arranged
from .containers import read_whole
from .layout import Layout
from .stacks import Stack

_BYTES_AT_ONCE = 2**20


def open_compressed(path: Path, file: IO[bytes], header: Header, layout: Layout) -> Stack:
    """Open the array in ``file``, which stays open so that planes in order are inflated once."""
    shape, by_column, dtype, _ = header
    if math.prod(shape) * dtype.itemsize <= CAPTURE_ALLOWANCE:
        _verify_checksum(file)
    slowest = -1 if by_column else 0

    def read_part(index: Index) -> np.ndarray:
        start, stop, _ = index[slowest].indices(shape[slowest])
        return _read_slowest(file, header, start, stop)

    def read_all() -> np.ndarray:
        return _read_slowest(file, header, 0, shape[slowest])

    time_is_slowest = layout.axes[slowest] == "T" if layout.axes else not by_column
    if len(shape) > 2 and time_is_slowest:
        stack = arranged(shape, read_part, layout.axes)
    else:
        stack = arranged(shape, read_whole(path, shape, dtype.itemsize, read_all), layout.axes)
    return replace(stack, close=file.close)


def _verify_checksum(file: IO[bytes]) -> None:
    """Read to the checksum at the end, which a range of planes would not reach."""
    while file.read(_BYTES_AT_ONCE):
        if file.tell() > 2 * CAPTURE_ALLOWANCE:  # far more follows than the header claims
            break
    file.seek(0)


def _read_slowest(file: IO[bytes], header: Header, start: int, stop: int) -> np.ndarray:
    """Read from ``start`` up to ``stop`` along the axis that is stored slowest."""
    shape, by_column, dtype, offset = header
    length, *others = shape[::-1] if by_column else shape
    step_bytes = math.prod(others) * dtype.itemsize
    wanted_bytes = (stop - start) * step_bytes
    file.seek(offset + start * step_bytes)
    content = file.read(wanted_bytes)
    if len(content) < wanted_bytes:
        raise JotnetError(f"its header claims shape {shape}, but the file is cut")
    if stop == length:
        file.read(1)  # to the checksum
    part = np.frombuffer(content, dtype).reshape(-1, *others)
    return part.T if by_column else part
