"""Packets as bytes, at the host's end."""

import zlib
from dataclasses import dataclass

from .. import protocol

_END = bytes([protocol.END])
_ESCAPE = bytes([protocol.ESCAPE])
_FOR_END = bytes([protocol.ESCAPE, protocol.ESCAPED_END])
_FOR_ESCAPE = bytes([protocol.ESCAPE, protocol.ESCAPED_ESCAPE])
_LONGEST = 2**17  # bytes kept of an unfinished packet, so that noise cannot fill the memory


@dataclass(frozen=True)
class Packet:
    """Holds one request or reply. Its ``kind`` need not be one that this release knows."""

    kind: int
    sequence: int
    body: bytes = b""
    version: int = protocol.VERSION

    @property
    def size(self) -> int:
        """The packet's bytes on the link, not counting escapes."""
        return len(self.body) + protocol.PACKET_OVERHEAD

    def encode(self) -> bytes:
        """Add the header and the checksum, and frame it with SLIP."""
        plain = protocol.HEADER.pack(self.version, self.kind, self.sequence) + self.body
        plain += zlib.crc32(plain).to_bytes(protocol.CHECKSUM_BYTES, "little")
        return _END + plain.replace(_ESCAPE, _FOR_ESCAPE).replace(_END, _FOR_END) + _END


class Decoder:
    """Finds the packets in a link's bytes, as those come."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, received: bytes) -> list[Packet | None]:
        """Return the packets that these bytes complete. ``None`` stands for a damaged one."""
        *whole, rest = (self._rest + received).split(_END)
        self._rest = rest[-_LONGEST:]
        return [_decode(framed) for framed in whole if framed]


def _decode(framed: bytes) -> Packet | None:
    plain = framed.replace(_FOR_END, _END).replace(_FOR_ESCAPE, _ESCAPE)
    content = plain[: -protocol.CHECKSUM_BYTES]
    checksum = plain[-protocol.CHECKSUM_BYTES :]
    intact = zlib.crc32(content) == int.from_bytes(checksum, "little")
    if len(content) < protocol.HEADER.size or not intact:
        return None
    version, kind, sequence = protocol.HEADER.unpack_from(content)
    return Packet(kind, sequence, content[protocol.HEADER.size :], version)
