"""Packets as bytes, at the host's end."""

import zlib
from dataclasses import dataclass

from .. import protocol

_END, _ESCAPE = bytes([protocol.END]), bytes([protocol.ESCAPE])
_FOR_END = bytes([protocol.ESCAPE, protocol.ESCAPED_END])
_FOR_ESCAPE = bytes([protocol.ESCAPE, protocol.ESCAPED_ESCAPE])
_LONGEST = 2**17


@dataclass(frozen=True)
class Packet:
    kind: int
    sequence: int
    body: bytes = b""
    version: int = protocol.VERSION

    def encode(self) -> bytes:
        plain = protocol.HEADER.pack(self.version, self.kind, self.sequence) + self.body
        plain += zlib.crc32(plain).to_bytes(protocol.CHECKSUM_BYTES, "little")
        return _END + plain.replace(_ESCAPE, _FOR_ESCAPE).replace(_END, _FOR_END) + _END


class Decoder:
    """Takes bytes as they come. ``None`` stands for a damaged packet."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, received: bytes) -> list[Packet | None]:
        *whole, rest = (self._rest + received).split(_END)
        self._rest = rest[-_LONGEST:]
        return [_decode(framed) for framed in whole if framed]


def _decode(framed: bytes) -> Packet | None:
    plain = framed.replace(_FOR_END, _END).replace(_FOR_ESCAPE, _ESCAPE)
    content, checksum = plain[: -protocol.CHECKSUM_BYTES], plain[-protocol.CHECKSUM_BYTES :]
    intact = zlib.crc32(content) == int.from_bytes(checksum, "little")
    if len(content) < protocol.HEADER.size or not intact:
        return None
    version, kind, sequence = protocol.HEADER.unpack_from(content)
    return Packet(kind, sequence, content[protocol.HEADER.size :], version)
