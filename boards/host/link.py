"""Requests and their replies, in order and checked."""

import secrets
from collections import deque
from collections.abc import Iterable, Iterator

from ...model.support.errors import JotnetError
from .. import protocol
from ..protocol import Kind
from .packets import Decoder, Packet
from .ports import LinkError, Port

_TRIES = 3
_RESULTS = Kind.PIXELS, Kind.STATES


class Link:
    """A board that says nothing for ``timeout`` seconds counts as gone."""

    def __init__(self, port: Port, timeout: float) -> None:
        self.port, self.timeout = port, timeout
        self._decoder, self._arrived = Decoder(), deque[Packet | None]()
        # So that replies to an earlier program are not taken for ours.
        self._sequence = secrets.randbits(16)

    def ask(self, kind: Kind, body: bytes = b"") -> bytes:
        """A request that can be repeated. Whatever comes before its reply is left from before."""
        for _ in range(_TRIES):
            self.port.write((request := self._request(kind, body)).encode())
            deadline = self.port.now() + self.timeout
            while self._await(deadline):
                packet = self._arrived.popleft()
                if not packet or packet.sequence != request.sequence or packet.kind in _RESULTS:
                    continue
                if packet.version != protocol.VERSION:
                    raise JotnetError(
                        f"the board speaks protocol {packet.version} and this jotnet speaks "
                        f"{protocol.VERSION}; upgrade jotnet"
                    )
                if packet.kind != Kind.DONE:
                    raise LinkError(f"the board refused the request {kind.name}")
                return packet.body
        raise LinkError(
            "the board does not answer. Check the port and the cable, and that a jotnet bitstream "
            "is loaded"
        )

    def session(
        self, requests: Iterable[tuple[Kind, bytes]], window: int, pixel_bytes: int = 0
    ) -> Iterator[Packet]:
        """After ``BEGIN``: send requests with ``window`` bytes unanswered, and yield results."""
        unanswered, in_flight, pixel_packets = deque[Packet](), 0, 0
        packets = (self._request(*request) for request in requests)
        waiting, overhead = next(packets, None), protocol.PACKET_OVERHEAD
        while waiting or unanswered or pixel_bytes > 0:
            batch = []
            while waiting and in_flight + len(waiting.body) + overhead <= window:
                batch.append(waiting.encode())
                unanswered.append(waiting)
                in_flight, waiting = in_flight + len(waiting.body) + overhead, next(packets, None)
            if batch:
                self.port.write(b"".join(batch))

            if not self._await(self.port.now() + self.timeout):
                raise LinkError(
                    "the board fell silent: bytes were lost, or it was reset or unplugged"
                )
            packet = self._arrived.popleft()
            if packet is None:
                raise LinkError("a packet from the board was damaged")
            if packet.kind == Kind.REFUSED:
                raise LinkError("a packet to the board was lost or damaged, or the board was reset")
            oldest = unanswered[0].sequence if unanswered else None
            if packet.kind == Kind.DONE and packet.sequence == oldest:
                in_flight -= len(unanswered.popleft().body) + overhead
            elif packet.kind in _RESULTS and packet.sequence == pixel_packets % 2**16:
                pixel_packets, pixel_bytes = pixel_packets + 1, pixel_bytes - len(packet.body)
                yield packet
            else:
                raise LinkError("a packet from the board was lost or repeated")
        if pixel_bytes:
            raise LinkError(f"the board sent {-pixel_bytes} bytes of pixels too many")

    def _request(self, kind: Kind, body: bytes = b"") -> Packet:
        self._sequence = (self._sequence + 1) % 2**16
        return Packet(kind, self._sequence, body)

    def _await(self, deadline: float) -> bool:
        while not self._arrived and (left := deadline - self.port.now()) > 0:
            self._arrived += self._decoder.feed(self.port.read(left))
        return bool(self._arrived)
