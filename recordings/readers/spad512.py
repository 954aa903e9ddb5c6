"""The SPAD512's raw files: packed bit-planes, sums of planes, or lists of lit pixels."""

from pathlib import Path

import numpy as np

from ...model.io.unpacking import require_deflatable
from ...model.support.binary import read_values
from ...model.support.errors import JotnetError
from .hints import bytes_are_counts
from .layout import Layout
from .raw import open_bytes
from .stacks import Stack, unpacked

_SIDE = 512
_PIXELS = _SIDE * _SIDE
_END_OF_STREAM = b"DONE"

# A sparse stream is words: the index of each lit pixel, and then one that ends the plane.
_WORD = np.dtype("<u4")
_END_OF_PLANE = _PIXELS
_WORDS_AT_ONCE = 2**20
_MOST_ZERO_WORDS = 0.5  # packed planes that are dark enough to pass for indices are mostly zeros


def open_spad512(path: Path, layout: Layout) -> Stack:
    """Open sums if the layout says so. Otherwise the first bytes tell sparse planes from packed."""
    if layout.summed and layout.summed > 1:
        return _open_sums(path, layout.summed)
    head = read_values(path, np.uint8, min(_PIXELS, path.stat().st_size), offset=0)
    if _is_sparse(head):
        return _open_sparse(path)
    return _open_packed(path, head)


def _open_sums(path: Path, summed: int) -> Stack:
    dtype = np.dtype("u1" if summed < 256 else "<u2")
    lines = open_bytes(path, _SIDE, _SIDE * dtype.itemsize, _END_OF_STREAM)
    return lines.mapped((_SIDE, _SIDE), lambda data: data.view(dtype))


def _open_packed(path: Path, head: np.ndarray) -> Stack:
    lines = open_bytes(path, _SIDE, _SIDE // 8, _END_OF_STREAM)
    stack = unpacked(lines, axis=2, length=_SIDE)
    could_be_sums = stack.shape[0] % 8 == 0  # an image of bytes is as long as eight planes
    if could_be_sums and bytes_are_counts(head):
        return stack.noting(
            f"{path.name} was read as bit-planes, but its bytes look like counts; "
            "if each image sums N planes, give `summed=N` (255 for 8 bits)"
        )
    return stack


def _is_sparse(head: np.ndarray) -> bool:
    whole_words = len(head) // _WORD.itemsize
    words = head[: whole_words * _WORD.itemsize].view(_WORD)
    if words[-1:].tobytes() == _END_OF_STREAM:
        words = words[:-1]
    if not words.any() or words.max() > _END_OF_PLANE:
        return False
    return bool(np.mean(words == 0) <= _MOST_ZERO_WORDS)


def _open_sparse(path: Path) -> Stack:
    starts = _plane_starts(path)

    def read(start: int, stop: int) -> np.ndarray:
        planes = np.zeros((stop - start, _PIXELS), np.uint8)
        for number, plane in enumerate(planes, start):
            lit = _read_words(path, starts[number], starts[number + 1] - 1)
            plane[lit] = 1
        return planes.reshape(-1, _SIDE, _SIDE)

    return Stack((len(starts) - 1, _SIDE, _SIDE), read)


def _plane_starts(path: Path) -> np.ndarray:
    """Check a sparse stream, and find the word at which each plane starts and the last ends."""
    size = path.stat().st_size
    length = size // _WORD.itemsize
    last_word = read_values(path, np.uint8, _WORD.itemsize, offset=size - _WORD.itemsize)
    if last_word.tobytes() == _END_OF_STREAM:
        length -= 1

    found = [np.zeros(1, np.int64)]
    planes = 0
    for first in range(0, length, _WORDS_AT_ONCE):
        block = _read_words(path, first, min(first + _WORDS_AT_ONCE, length))
        if block.max() > _END_OF_PLANE:
            raise JotnetError(
                f"it is a sparse stream, and lists pixel {block.max():,}: it is damaged"
            )
        ends = first + np.flatnonzero(block == _END_OF_PLANE)
        found.append(ends + 1)
        planes += len(ends)
        require_deflatable(planes * _PIXELS // 8, size)

    starts = np.concatenate(found)
    if size % _WORD.itemsize or starts[-1] != length:
        raise JotnetError("it is a sparse stream whose last plane has no end: it is cut")
    if np.diff(starts).max() > _PIXELS + 1:
        raise JotnetError("it is a sparse stream, and lists more pixels than a plane has")
    return starts


def _read_words(path: Path, start: int, stop: int) -> np.ndarray:
    return read_values(path, _WORD, stop - start, offset=start * _WORD.itemsize)
