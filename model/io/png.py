"""Writing PNG files."""

import struct
import zlib
from pathlib import Path

import numpy as np

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_BYTES = 33  # the signature and the IHDR chunk
_LONGEST_CHUNK = 2**30  # the format allows less than twice this

# These are the format's codes.
_GREY = 0
_RGB = 2
_UP_FILTER = 2


def write_png(path: Path, levels: np.ndarray, quickly: bool = False, comment: str = "") -> None:
    """Write grey or RGB of 8 or 16 bits, with any ``comment`` in ASCII.

    ``quickly`` tries one filter, and compresses with the least effort.
    """
    encoded = _encode_quickly(levels) if quickly else _encode_well(levels)
    with path.open("wb") as file:
        file.write(encoded[:_HEADER_BYTES])
        if comment:
            file.write(_chunk(b"tEXt", b"Comment\0" + comment.encode("ascii")))
        file.write(encoded[_HEADER_BYTES:])


def _encode_well(levels: np.ndarray) -> bytes:
    from imagecodecs import png_encode  # Pillow has no 16-bit colour

    return bytes(png_encode(np.ascontiguousarray(levels)))


def _encode_quickly(levels: np.ndarray) -> bytes:
    """Compress each row's difference from the one above, with libdeflate for its speed."""
    from imagecodecs import deflate_encode

    height, width = levels.shape[:2]
    big_endian = np.ascontiguousarray(levels, levels.dtype.newbyteorder(">"))
    rows = big_endian.reshape(height, -1).view(np.uint8)
    filtered = np.empty((height, 1 + rows.shape[1]), np.uint8)
    filtered[:, 0] = _UP_FILTER
    filtered[0, 1:] = rows[0]
    np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
    stream = bytes(deflate_encode(filtered.tobytes(), level=1))

    colour_type = _RGB if levels.ndim == 3 else _GREY
    header = struct.pack(">IIBB3x", width, height, 8 * levels.itemsize, colour_type)
    starts = range(0, len(stream), _LONGEST_CHUNK)
    data = [_chunk(b"IDAT", stream[start : start + _LONGEST_CHUNK]) for start in starts]
    return b"".join([_SIGNATURE, _chunk(b"IHDR", header), *data, _chunk(b"IEND", b"")])


def _chunk(kind: bytes, content: bytes) -> bytes:
    checksum = zlib.crc32(content, zlib.crc32(kind))
    return len(content).to_bytes(4, "big") + kind + content + checksum.to_bytes(4, "big")
