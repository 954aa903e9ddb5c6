"""Frames, pixels and tables as the bodies of packets."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...hw.parts.tables import Table
from ...model.fixed.front_end import as_planes
from ...model.fixed.wires import PlaneWire, Wire
from .. import protocol


def split(content: bytes, payload: int) -> Iterator[bytes]:
    """Cut bytes into bodies of at most ``payload`` each."""
    for start in range(0, len(content), payload):
        yield content[start : start + payload]


def pack_beats(values: np.ndarray, wire: Wire) -> bytes:
    """Lay each beat's samples side by side from the lowest bit up, padded to whole bytes."""
    beats = values.reshape(-1, wire.length)
    width = wire.format.width
    packed = np.zeros((len(beats), protocol.words_per_beat(wire)), np.uint8)
    dtype = np.min_scalar_type(wire.format.high << 7)  # holds a sample at any place in a byte
    for lane in range(wire.length):
        first_byte, shift = divmod(lane * width, 8)
        shifted = beats[:, lane].astype(dtype) << shift
        for index in range(math.ceil((shift + width) / 8)):
            packed[:, first_byte + index] |= (shifted >> (8 * index)).astype(np.uint8)
    return packed.tobytes()


def pack_frame(signals: Sequence[np.ndarray], wires: Sequence[Wire]) -> bytes:
    """Pack a frame's counts as the first wire takes them, with any history after each pixel."""
    counts = signals[0]
    if isinstance(wires[0], PlaneWire):
        return pack_beats(as_planes(counts, wires[0]), wires[0])
    pixels = counts[..., 0].size
    by_pixel = [
        np.frombuffer(pack_beats(values, wire), np.uint8).reshape(pixels, -1)
        for values, wire in zip(signals, wires, strict=True)
    ]
    return np.hstack(by_pixel).tobytes()


def unpack_pixels(content: bytes | bytearray, wire: Wire) -> np.ndarray:
    """Undo ``pack_beats`` for unsigned samples, and give ``(pixels, samples)``."""
    by_pixel = np.frombuffer(content, np.uint8).reshape(-1, protocol.words_per_beat(wire))
    width = wire.format.width
    lanes = []
    for lane in range(wire.length):
        first_byte, shift = divmod(lane * width, 8)
        own_bytes = by_pixel[:, first_byte : first_byte + math.ceil((shift + width) / 8)]
        word = own_bytes @ 256 ** np.arange(own_bytes.shape[1])
        lanes.append((word >> shift) & (2**width - 1))
    return np.stack(lanes, axis=-1)


def load_bodies(tables: Sequence[Table], payload: int) -> Iterator[bytes]:
    """Make the bodies of ``LOAD``. Each holds whole rows, with a row's highest byte first."""
    for number, table in enumerate(tables):
        rows = table.words()
        row_bytes = math.ceil(table.width / 8)
        rows_per_body = max((payload - protocol.LOAD_HEADER.size) // row_bytes, 1)
        for first in range(0, len(rows), rows_per_body):
            chosen = rows[first : first + rows_per_body]
            content = b"".join(row.to_bytes(row_bytes, "big") for row in chosen)
            yield protocol.LOAD_HEADER.pack(number, first, row_bytes) + content
