"""The SPAD512's raw files: packed bit-planes, sums of planes, or lists of lit pixels."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...model.io.unpacking import require_deflatable
from ...model.support.binary import read_values
from ...model.support.errors import JotnetError
from .hints import bytes_are_counts, narrower_width
from .layout import Layout
from .packed import unpacked_rows
from .raw import bytes_after, open_bytes
from .stacks import Stack

_SIDE = 512
_PIXELS = _SIDE * _SIDE
_END_OF_STREAM = b"DONE"
_NARROW_WIDTHS = (256, 128, 64, 32, 16)  # it also has 8 and 4, which column patterns would mimic

# Whether sums of under 256 planes have two bytes a pixel.
_BYTES_SAMPLED = 2 * _PIXELS
_ENOUGH_LIT = 20  # so many pixels hardly all fall in even columns by chance
_LOW_OVER_HIGH = 10  # pile-up correction takes a high byte to 5 at most, and a low one anywhere

# A sparse stream is words: the index of each lit pixel, and then one that ends the plane.
_WORD = np.dtype("<u4")
_END_OF_PLANE = _PIXELS
_WORDS_AT_ONCE = 2**20
_MOST_ZERO_WORDS = 0.5  # packed planes that are dark enough to pass for indices are mostly zeros


def open_spad512(path: Path, layout: Layout) -> Stack:
    """Open sums if the layout says so. Otherwise the first bytes tell sparse planes from packed."""
    header = layout.header or 0
    if layout.summed and layout.summed > 1:
        return _open_sums(path, layout, layout.summed)
    head = read_values(path, np.uint8, min(_PIXELS, bytes_after(path, header)), offset=header)
    if _is_sparse(head):
        return _without_bit_order(path, layout, _open_sparse(path, header))
    return _open_packed(path, layout, head)


def open_two_byte_sums(path: Path, layout: Layout) -> Stack:
    """Open sums of two bytes a pixel, lowest first, however few their planes."""
    return _open_images(path, layout, np.dtype("<u2"))


def _open_sums(path: Path, layout: Layout, summed: int) -> Stack:
    """Open sums of a byte a pixel, unless they need two or plainly have two."""
    if summed > np.iinfo(np.uint8).max:
        return open_two_byte_sums(path, layout)
    low, high = _byte_pairs(path, layout.header or 0).T
    could_be_pairs = int(low.sum()) > _LOW_OVER_HIGH * int(high.sum())
    lit = np.count_nonzero(low)
    high_bytes_are_small = int(high.max(initial=0)) * _LOW_OVER_HIGH < int(low.max(initial=0))
    if could_be_pairs and lit >= _ENOUGH_LIT and high_bytes_are_small:
        stack = _refusing_corrected(open_two_byte_sums(path, layout), layout.full_scale or summed)
        return stack.noting(
            f"{path.name} has two bytes a pixel, as when the camera corrects pile-up. Its values "
            "were taken for plain counts; if they are corrected already, highlights come out too "
            "bright"
        )
    stack = _open_images(path, layout, np.dtype("u1"))
    if could_be_pairs:
        return stack.noting(
            f"{path.name} was read as a byte a pixel, but every other column is dark; "
            "if it has two bytes a pixel, give `format='spad512-16bit'`"
        )
    return stack


def _byte_pairs(path: Path, header: int) -> np.ndarray:
    """Sample pairs of bytes at a file's start, middle and end, since any of them may be dark."""
    pairs = max(bytes_after(path, header) - len(_END_OF_STREAM), 0) // 2
    count = min(pairs, _BYTES_SAMPLED // 2)
    firsts = {0, (pairs - count) // 2, pairs - count}
    parts = [read_values(path, np.uint8, 2 * count, offset=header + 2 * first) for first in firsts]
    return np.concatenate(parts).reshape(-1, 2)


def _refusing_corrected(stack: Stack, most: int) -> Stack:
    def check(images: np.ndarray) -> np.ndarray:
        if images.max() > most:
            raise JotnetError(
                f"it has two bytes a pixel and holds {images.max()}, which is over {most}. Give "
                "the true `summed=N`, or record without the camera's pile-up correction"
            )
        return images

    return stack.mapped(stack.shape[1:], check)


def _open_images(path: Path, layout: Layout, dtype: np.dtype) -> Stack:
    height, width = layout.frame_size or (_SIDE, _SIDE)
    lines = _open_lines(path, layout, height, width * dtype.itemsize)
    stack = lines.mapped((height, width), lambda data: data.view(dtype))
    stack = _without_bit_order(path, layout, stack)
    if layout.frame_size or stack.shape[0] == 0:
        return stack
    true_width = narrower_width(stack.read(0, 1)[0], _NARROW_WIDTHS)
    if true_width is None:
        return stack
    return stack.noting(
        f"{path.name} was read as {_SIDE}x{_SIDE}, but its picture repeats every {true_width} "
        f"columns. If that was the camera's image width, give `frame_size=(H, W)` with a width of "
        f"{true_width} and a height of {_SIDE}"
    )


def _open_lines(path: Path, layout: Layout, lines: int, line_bytes: int) -> Stack:
    settings = "`format=`, or `frame_size=(H, W)` for a narrow image"
    header = layout.header or 0
    return open_bytes(path, lines, line_bytes, _END_OF_STREAM, header=header, settings=settings)


def _without_bit_order(path: Path, layout: Layout, stack: Stack) -> Stack:
    if layout.bit_order is None:
        return stack
    return stack.noting(f"`bit_order=` has no effect: {path.name} holds no packed bits")


def _open_packed(path: Path, layout: Layout, head: np.ndarray) -> Stack:
    height, width = layout.frame_size or (_SIDE, _SIDE)
    if width % 8:
        raise JotnetError(f"bit-planes that are {width} jots wide do not fill whole bytes")
    lines = _open_lines(path, layout, height, width // 8)
    could_be_sums = lines.shape[0] % 8 == 0  # an image of bytes is as long as eight planes
    if could_be_sums and bytes_are_counts(head):
        lines = lines.noting(
            f"{path.name} was read as bit-planes, but its bytes look like counts; "
            "if each image sums N planes, give `summed=N` (255 for 8 bits)"
        )
        layout = replace(layout, bit_order=layout.bit_order or "msb")  # counts have no order
    return unpacked_rows(path, lines, width, layout, usual_order="msb")


def _is_sparse(head: np.ndarray) -> bool:
    whole_words = len(head) // _WORD.itemsize
    words = head[: whole_words * _WORD.itemsize].view(_WORD)
    if words[-1:].tobytes() == _END_OF_STREAM:
        words = words[:-1]
    if not words.any() or words.max() > _END_OF_PLANE:
        return False
    return bool(np.mean(words == 0) <= _MOST_ZERO_WORDS)


def _open_sparse(path: Path, header: int) -> Stack:
    starts = _plane_starts(path, header)

    def read(start: int, stop: int) -> np.ndarray:
        planes = np.zeros((stop - start, _PIXELS), np.uint8)
        for number, plane in enumerate(planes, start):
            lit = _read_words(path, header, starts[number], starts[number + 1] - 1)
            plane[lit] = 1
        return planes.reshape(-1, _SIDE, _SIDE)

    return Stack((len(starts) - 1, _SIDE, _SIDE), read)


def _plane_starts(path: Path, header: int) -> np.ndarray:
    """Check a sparse stream, and find the word at which each plane starts and the last ends."""
    size = bytes_after(path, header)
    length = size // _WORD.itemsize
    last_word = read_values(path, np.uint8, _WORD.itemsize, offset=header + size - _WORD.itemsize)
    if last_word.tobytes() == _END_OF_STREAM:
        length -= 1

    found = [np.zeros(1, np.int64)]
    planes = 0
    for first in range(0, length, _WORDS_AT_ONCE):
        block = _read_words(path, header, first, min(first + _WORDS_AT_ONCE, length))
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


def _read_words(path: Path, header: int, start: int, stop: int) -> np.ndarray:
    return read_values(path, _WORD, stop - start, offset=header + start * _WORD.itemsize)
