"""Raw files, which have no header and hold planes of one size back to back."""

import math
from pathlib import Path

import numpy as np

from ...model.support.binary import read_values
from ...model.support.errors import JotnetError
from .layout import Layout
from .stacks import Stack, unpacked


def open_packed(path: Path, layout: Layout) -> Stack:
    """Open planes of eight jots a byte, highest bit first. Each row begins a new byte."""
    if not layout.frame_size:
        raise JotnetError("a packed raw file cannot tell its size; give `frame_size=(H, W)`")
    height, width = layout.frame_size
    rows = open_bytes(path, lines=height, line_bytes=math.ceil(width / 8))
    return unpacked(rows, axis=2, length=width)


def open_bytes(path: Path, lines: int, line_bytes: int, trailer: bytes = b"") -> Stack:
    """Open a file as planes of bytes, which only a ``trailer`` may follow.

    Each read opens the file anew, so threads can read at once.
    """
    plane_bytes = lines * line_bytes
    planes, extra = divmod(path.stat().st_size, plane_bytes)
    with path.open("rb") as file:
        file.seek(planes * plane_bytes)
        if extra and file.read(len(trailer) + 1) != trailer:
            raise JotnetError(
                f"it holds {planes} planes of {plane_bytes:,} bytes and {extra:,} bytes more: "
                "it is cut, or needs another `format=`"
            )

    def read(start: int, stop: int) -> np.ndarray:
        count = stop - start
        data = read_values(path, np.uint8, count * plane_bytes, offset=start * plane_bytes)
        return data.reshape(count, lines, line_bytes)

    return Stack((planes, lines, line_bytes), read, parallel=True)
