"""Raw files, which hold planes of one size back to back."""

import math
from pathlib import Path

import numpy as np

from ...model.support.binary import read_values
from ...model.support.errors import JotnetError
from .layout import Layout
from .packed import unpacked_rows
from .stacks import Stack

_LONGEST_LIKELY_HEADER = 4096  # more bytes than this are sooner a part of a plane


def open_packed(path: Path, layout: Layout) -> Stack:
    """Open planes of eight jots a byte, by default highest bit first. Each row begins a byte."""
    if not layout.frame_size:
        raise JotnetError("a packed raw file cannot tell its size; give `frame_size=(H, W)`")
    height, width = layout.frame_size
    rows = open_bytes(path, height, math.ceil(width / 8), header=layout.header or 0)
    return unpacked_rows(path, rows, width, layout, usual_order="msb")


def bytes_after(path: Path, header: int) -> int:
    """Count a file's bytes after its header, and refuse a file that has none."""
    size = path.stat().st_size
    if header >= size:
        raise JotnetError(f"it has {size:,} bytes, so nothing follows a header of {header:,}")
    return size - header


def open_bytes(
    path: Path,
    lines: int,
    line_bytes: int,
    trailer: bytes = b"",
    *,
    header: int = 0,
    settings: str = "`format=`",
) -> Stack:
    """Open a file as planes of bytes after a ``header``, which only a ``trailer`` may follow.

    ``settings`` are those to suggest if the planes do not fill the file. Each read opens the file
    anew, so threads can read at once.
    """
    plane_bytes = lines * line_bytes
    length = bytes_after(path, header)
    if length % plane_bytes and _ends_with(path, trailer):
        length -= len(trailer)
    planes, extra = divmod(length, plane_bytes)
    if extra:
        message = (
            f"it holds {planes} planes of {plane_bytes:,} bytes and {extra:,} bytes more: "
            f"it is cut, or needs another {settings}"
        )
        if planes and extra <= _LONGEST_LIKELY_HEADER:
            message += f". If it begins with a header, give `header={header + extra}`"
        raise JotnetError(message)

    def read(start: int, stop: int) -> np.ndarray:
        count = stop - start
        offset = header + start * plane_bytes
        data = read_values(path, np.uint8, count * plane_bytes, offset=offset)
        return data.reshape(count, lines, line_bytes)

    return Stack((planes, lines, line_bytes), read, parallel=True)


def _ends_with(path: Path, trailer: bytes) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - len(trailer), 0))
        return file.read(len(trailer)) == trailer
