"""Frames, pixels and tables as the bodies of packets."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...hw.parts.tables import Table
from ...model.fixed.front_end import as_planes
from ...model.fixed.wires import PlaneWire, Wire
from .. import protocol


def pack_beats(values: np.ndarray, wire: Wire) -> bytes:
    """Each beat's samples side by side from the lowest bit up, padded to whole bytes."""
    beats, width = values.reshape(-1, wire.length), wire.format.width
    packed = np.zeros((len(beats), protocol.words_per_beat(wire)), np.uint8)
    kind = np.min_scalar_type(wire.format.high << 7)
    for lane in range(wire.length):
        first, shift = divmod(lane * width, 8)
        shifted = beats[:, lane].astype(kind) << shift
        for index in range(-(-(shift + width) // 8)):
            packed[:, first + index] |= (shifted >> 8 * index).astype(np.uint8)
    return packed.tobytes()


def pack_frame(signals: Sequence[np.ndarray], wires: Sequence[Wire]) -> bytes:
    """A frame's counts, as the first wire takes them, with any history after each pixel."""
    if isinstance(wires[0], PlaneWire):
        return pack_beats(as_planes(signals[0], wires[0]), wires[0])
    beats = (
        np.frombuffer(pack_beats(*pair), np.uint8) for pair in zip(signals, wires, strict=True)
    )
    return np.hstack([one.reshape(signals[0][..., 0].size, -1) for one in beats]).tobytes()


def unpack_pixels(content: bytes | bytearray, wire: Wire) -> np.ndarray:
    size = protocol.words_per_beat(wire)
    return np.frombuffer(content, np.uint8).reshape(-1, size) @ 256 ** np.arange(size)


def load_bodies(tables: Sequence[Table], payload: int) -> Iterator[bytes]:
    """Each holds whole rows, and each row has its highest byte first."""
    for number, table in enumerate(tables):
        size, rows = -(-table.width // 8), table.words()
        step = max((payload - protocol.LOAD_HEADER.size) // size, 1)
        for first in range(0, len(rows), step):
            content = b"".join(row.to_bytes(size, "big") for row in rows[first : first + step])
            yield protocol.LOAD_HEADER.pack(number, first, size) + content
