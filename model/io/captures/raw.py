"""Raw ``.bin`` files, which have no header."""

from pathlib import Path

import numpy as np

from ...support.errors import JotnetError
from .layout import FORMATS, Layout
from .stacks import Stack, unpacked

_END_OF_STREAM = b"DONE"


def open_raw(path: Path, layout: Layout) -> Stack:
    if layout.format == "spad512":
        return unpacked(_bytes(path, 512, 64, _END_OF_STREAM), axis=2, length=512)
    if layout.format == "swissspad2-half":
        return _bytes(path, 256, 64).mapped((256, 512), _lowest_bit_first)
    if layout.format == "swissspad2-full":
        return _bytes(path, 256, 128).mapped((512, 512), _both_halves)
    if layout.format != "packed":
        raise JotnetError(f"a raw file cannot tell its layout; give --format {'|'.join(FORMATS)}")
    if not layout.frame_size:
        raise JotnetError("a packed raw file cannot tell its size; give --frame-size WxH")
    height, width = layout.frame_size
    return unpacked(_bytes(path, height, -(-width // 8)), axis=2, length=width)


def _bytes(path: Path, lines: int, line_bytes: int, trailer: bytes = b"") -> Stack:
    plane = lines * line_bytes
    planes, extra = divmod(path.stat().st_size, plane)
    with path.open("rb") as file:
        file.seek(planes * plane)
        if extra and file.read(len(trailer) + 1) != trailer:
            raise JotnetError(
                f"it holds {planes} planes of {plane:,} bytes and {extra:,} bytes more: "
                "it is cut, or has another format"
            )

    def read(start: int, stop: int) -> np.ndarray:
        data = np.fromfile(path, np.uint8, (stop - start) * plane, offset=start * plane)
        return data.reshape(stop - start, lines, line_bytes)

    return Stack((planes, lines, line_bytes), read)


def _lowest_bit_first(data: np.ndarray) -> np.ndarray:
    return np.unpackbits(data, axis=-1, bitorder="little")


def _both_halves(data: np.ndarray) -> np.ndarray:
    """A line alternates 16 bytes of the top half and of the bottom half, which is upside down."""
    top, bottom = np.moveaxis(data.reshape(-1, 256, 4, 2, 16), 3, 0).reshape(2, -1, 256, 64)
    return _lowest_bit_first(np.concatenate([top, bottom[:, ::-1]], axis=1))
