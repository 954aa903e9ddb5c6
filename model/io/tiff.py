"""TIFF pages, checked for the damage that would crash their decoder or fill the memory."""

import math
from typing import Any

import numpy as np

from ..support.errors import JotnetError
from .unpacking import require_deflatable

# LZW's codes widen at fixed places after each one that clears the table.
_CLEAR, _END = 256, 257
_WIDTHS = np.arange(9, 13, dtype=np.uint32).repeat([254, 512, 1024, 4096])
_ENDS = np.cumsum(_WIDTHS, dtype=np.intp)
_BYTES_PER_CLEAR = 32  # encoders clear after thousands


def page_pixels(page: Any) -> np.ndarray:
    """tifffile sets aside all the memory that a page claims."""
    from tifffile import COMPRESSION, FILLORDER

    file, segments = page.parent.filehandle, (page.dataoffsets, page.databytecounts)
    end = max(map(sum, zip(*segments, strict=False)), default=0)
    if end > file.size or sum(page.databytecounts) > 2**24 + file.size:
        raise JotnetError(f"page {page.index} runs past the file's end: it is cut or damaged")
    samples = max(page.size, math.prod(page.chunks) * math.prod(page.chunked))  # tiles may overhang
    require_deflatable(samples * -(-np.max(page.bitspersample).item() // 8), file.size)

    if page.compression == COMPRESSION.LZW:
        for content, _ in file.read_segments(*segments):
            stream = np.frombuffer(content or b"", np.uint8)
            if page.fillorder == FILLORDER.LSB2MSB:
                stream = np.packbits(np.unpackbits(stream, bitorder="little"))
            if not _lzw_is_safe(stream):
                raise JotnetError(f"the compressed data of page {page.index} is damaged")
    return page.asarray()


def _lzw_is_safe(stream: np.ndarray) -> bool:
    """imagecodecs trusts that a plain byte follows each clearing, and may crash if none does."""
    padded, position = np.append(stream, np.zeros(4, np.uint8)), 0
    words = np.ndarray(len(stream), ">u4", padded, strides=1).astype(np.uint32)  # from each byte
    for _ in range(16 + len(stream) // _BYTES_PER_CLEAR):
        count = np.searchsorted(_ENDS, 8 * len(stream) - position, side="right")
        starts = position + _ENDS[:count] - _WIDTHS[:count]
        codes = words[starts >> 3] << (starts & 7).astype(np.uint32) >> 32 - _WIDTHS[:count]
        if count and (codes[0] > _END if position else codes[0] != _CLEAR):
            return False
        stops = np.flatnonzero((codes == _CLEAR) | (codes == _END))
        if not stops.size or codes[stops[0]] == _END:
            return True
        position += _ENDS[stops[0]]
    return False
