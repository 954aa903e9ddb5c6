"""Raw ``.bin`` files, which have no header."""

from pathlib import Path

import numpy as np

from ...model.io.unpacking import require_deflatable
from ...model.support.binary import read_values
from ...model.support.errors import JotnetError
from .hints import bytes_are_counts
from .layout import FORMATS, Layout
from .stacks import Stack, unpacked

_END_OF_STREAM = b"DONE"
_END_OF_PLANE = 512 * 512  # in a sparse stream
_WORDS_AT_ONCE = 2**20


def open_raw(path: Path, layout: Layout) -> Stack:
    if layout.format == "spad512":
        return _spad512(path, layout.summed or 1)
    if layout.format == "swissspad2-half":
        return unpacked(_bytes(path, 256, 64), 2, None, "little")
    if layout.format == "swissspad2-full":
        return unpacked(_bytes(path, 256, 128), 2, None, "little").rearranged(
            (512, 512), _both_halves
        )
    if layout.format != "packed":
        raise JotnetError(f"a raw file cannot tell its layout; give `format={'|'.join(FORMATS)}`")
    if not layout.frame_size:
        raise JotnetError("a packed raw file cannot tell its size; give `frame_size=(H, W)`")
    height, width = layout.frame_size
    return unpacked(_bytes(path, height, -(-width // 8)), axis=2, length=width)


def _spad512(path: Path, summed: int) -> Stack:
    if summed > 1:
        dtype = np.dtype("u1" if summed < 256 else "<u2")
        lines = _bytes(path, 512, 512 * dtype.itemsize, _END_OF_STREAM)
        return lines.mapped((512, 512), lambda data: data.view(dtype))
    head = read_values(path, np.uint8, min(512 * 512, path.stat().st_size), offset=0)
    words = head[: len(head) // 4 * 4].view("<u4")
    words = words[: -1 if words[-1:].tobytes() == _END_OF_STREAM else None]
    # Packed planes that are dark enough to pass for indices are mostly runs of zeros.
    if words.size and words.max() <= _END_OF_PLANE and words.any() and np.mean(words == 0) <= 0.5:
        return _sparse(path)
    stack = unpacked(_bytes(path, 512, 64, _END_OF_STREAM), axis=2, length=512)
    if stack.shape[0] % 8 == 0 and bytes_are_counts(head):
        return stack.noting(
            f"{path.name} was read as bit-planes, but its bytes look like counts; "
            "if each image sums N planes, give `summed=N` (255 for 8 bits)"
        )
    return stack


def _sparse(path: Path) -> Stack:
    """Each plane lists its lit pixels."""
    size = path.stat().st_size
    last_word = read_values(path, np.uint8, 4, offset=size - 4).tobytes()
    length = size // 4 - (last_word == _END_OF_STREAM)

    def words(start: int, stop: int) -> np.ndarray:
        return read_values(path, "<u4", stop - start, offset=4 * start)

    starts, planes = [np.zeros(1, np.int64)], 0
    for first in range(0, length, _WORDS_AT_ONCE):
        block = words(first, min(first + _WORDS_AT_ONCE, length))
        if block.max() > _END_OF_PLANE:
            raise JotnetError(
                f"it is a sparse stream, and lists pixel {block.max():,}: it is damaged"
            )
        starts.append(first + 1 + np.flatnonzero(block == _END_OF_PLANE))
        require_deflatable((planes := planes + len(starts[-1])) * _END_OF_PLANE // 8, size)
    bounds = np.concatenate(starts)
    if size % 4 or bounds[-1] != length:
        raise JotnetError("it is a sparse stream whose last plane has no end: it is cut")
    if np.diff(bounds).max() > _END_OF_PLANE + 1:
        raise JotnetError("it is a sparse stream, and lists more pixels than a plane has")

    def read(start: int, stop: int) -> np.ndarray:
        bits = np.zeros((stop - start, _END_OF_PLANE), np.uint8)
        for number, plane in enumerate(bits, start):
            plane[words(bounds[number], bounds[number + 1] - 1)] = 1
        return bits.reshape(-1, 512, 512)

    return Stack((planes, 512, 512), read)


def _bytes(path: Path, lines: int, line_bytes: int, trailer: bytes = b"") -> Stack:
    plane = lines * line_bytes
    planes, extra = divmod(path.stat().st_size, plane)
    with path.open("rb") as file:
        file.seek(planes * plane)
        if extra and file.read(len(trailer) + 1) != trailer:
            raise JotnetError(
                f"it holds {planes} planes of {plane:,} bytes and {extra:,} bytes more: "
                "it is cut, or has another `format=`"
            )

    def read(start: int, stop: int) -> np.ndarray:
        data = read_values(path, np.uint8, (stop - start) * plane, offset=start * plane)
        return data.reshape(stop - start, lines, line_bytes)

    return Stack((planes, lines, line_bytes), read, parallel=True)


def _both_halves(data: np.ndarray) -> np.ndarray:
    """A line alternates 128 jots of the top half and of the bottom half, which is upside down."""
    top, bottom = np.moveaxis(data.reshape(-1, 256, 4, 2, 128), 3, 0).reshape(2, -1, 256, 512)
    return np.concatenate([top, bottom[:, ::-1]], axis=1)
