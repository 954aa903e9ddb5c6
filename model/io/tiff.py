"""TIFF pages, checked for the damage that would crash their decoder or fill the memory."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from ..support.errors import JotnetError
from .unpacking import require_deflatable

if TYPE_CHECKING:
    from tifffile import TiffPage

_SHARED_BYTES = 2**24  # segments may share their bytes, and so add up to more than the file

# LZW has a code that clears its table, and one that ends the data.
_CLEAR = 256
_END = 257
# After each clearing, the codes widen at fixed places. These give each one's bits, and its end.
_WIDTHS = np.arange(9, 13, dtype=np.uint32).repeat([254, 512, 1024, 4096])
_ENDS = np.cumsum(_WIDTHS, dtype=np.intp)
_BYTES_PER_CLEAR = 32  # encoders clear after thousands
_SPARE_CLEARS = 16


def page_pixels(page: "TiffPage") -> np.ndarray:
    """Check a page and decode it. tifffile would set aside all the memory that it claims."""
    from tifffile import COMPRESSION, FILLORDER

    file = page.parent.filehandle
    offsets = page.dataoffsets
    lengths = page.databytecounts
    ends = [offset + length for offset, length in zip(offsets, lengths, strict=False)]
    if max(ends, default=0) > file.size or sum(lengths) > file.size + _SHARED_BYTES:
        raise JotnetError(f"page {page.index} runs past the file's end: it is cut or damaged")
    samples = max(page.size, math.prod(page.chunks) * math.prod(page.chunked))  # tiles may overhang
    sample_bytes = math.ceil(np.max(page.bitspersample).item() / 8)
    require_deflatable(samples * sample_bytes, file.size)

    if page.compression == COMPRESSION.LZW:
        segments = cast(Iterator[tuple[bytes | None, int]], file.read_segments(offsets, lengths))
        for content, _ in segments:
            stream = np.frombuffer(content or b"", np.uint8)
            if page.fillorder == FILLORDER.LSB2MSB:
                stream = np.packbits(np.unpackbits(stream, bitorder="little"))
            if not _lzw_is_safe(stream):
                raise JotnetError(f"the compressed data of page {page.index} is damaged")
    return page.asarray()


def _lzw_is_safe(stream: np.ndarray) -> bool:
    """Tell whether a plain byte follows each clearing. imagecodecs may crash if none does."""
    padded = np.append(stream, np.zeros(4, np.uint8))
    words = np.ndarray(len(stream), ">u4", padded, strides=1).astype(np.uint32)  # from each byte
    position = 0
    for _ in range(_SPARE_CLEARS + len(stream) // _BYTES_PER_CLEAR):
        codes = _codes_from(words, position)
        if not codes.size:
            return True
        if position == 0 and codes[0] != _CLEAR:
            return False
        if codes[0] > _END:
            return False
        stops = np.flatnonzero((codes == _CLEAR) | (codes == _END))
        if not stops.size or codes[stops[0]] == _END:
            return True
        position += _ENDS[stops[0]]
    return False


def _codes_from(words: np.ndarray, position: int) -> np.ndarray:
    """Cut out the codes from a bit's position on, as wide as they are after a clearing."""
    count = np.searchsorted(_ENDS, 8 * len(words) - position, side="right")
    widths = _WIDTHS[:count]
    starts = position + _ENDS[:count] - widths
    aligned = words[starts >> 3] << (starts & 7).astype(np.uint32)
    return aligned >> (32 - widths)
