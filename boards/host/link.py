"""Requests and their replies, in order and checked."""

import secrets
from collections import deque
from collections.abc import Iterable, Iterator

from ...model.support.errors import JotnetError
from .. import protocol
from ..protocol import Kind
from .packets import Decoder, Packet
from .ports import LinkError, Port

_TRIES = 3  # of a request that gets no reply
_RESULTS = (Kind.PIXELS, Kind.STATES)
_SEQUENCE_BITS = 16


class Link:
    """Numbers a host's requests, and checks the board's replies against them.

    A board that says nothing for ``timeout`` seconds counts as gone.
    """

    def __init__(self, port: Port, timeout: float) -> None:
        self.port = port
        self.timeout = timeout
        self._decoder = Decoder()
        self._arrived: deque[Packet | None] = deque()
        # It starts at random, so that replies to an earlier program are not taken for ours.
        self._sequence = secrets.randbits(_SEQUENCE_BITS)

    def ask(self, kind: Kind, body: bytes = b"") -> bytes:
        """Send a request that can safely be repeated, and return the body of its reply.

        Whatever comes before the reply is left over from earlier, and is dropped.
        """
        for _ in range(_TRIES):
            request = self._request(kind, body)
            self.port.write(request.encode())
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
        """Send the requests that follow a ``BEGIN``, and yield the packets of pixels and states.

        Up to ``window`` bytes are unanswered at a time. It ends when every request is answered and
        ``pixel_bytes`` of results have come.
        """
        unsent = (self._request(kind, body) for kind, body in requests)
        waiting = next(unsent, None)
        unanswered: deque[Packet] = deque()
        in_flight = 0
        result_sequence = 0
        while waiting or unanswered or pixel_bytes > 0:
            batch = []
            while waiting and in_flight + waiting.size <= window:
                batch.append(waiting.encode())
                unanswered.append(waiting)
                in_flight += waiting.size
                waiting = next(unsent, None)
            if batch:
                self.port.write(b"".join(batch))

            packet = self._receive()
            oldest = unanswered[0].sequence if unanswered else None
            if packet.kind == Kind.DONE and packet.sequence == oldest:
                in_flight -= unanswered.popleft().size
            elif packet.kind in _RESULTS and packet.sequence == result_sequence:
                result_sequence = _after(result_sequence)
                pixel_bytes -= len(packet.body)
                yield packet
            else:
                raise LinkError("a packet from the board was lost or repeated")
        if pixel_bytes:
            raise LinkError(f"the board sent {-pixel_bytes} bytes of pixels too many")

    def _receive(self) -> Packet:
        """Take a session's next packet. Silence, damage or a refusal is an error."""
        if not self._await(self.port.now() + self.timeout):
            raise LinkError("the board fell silent: bytes were lost, or it was reset or unplugged")
        packet = self._arrived.popleft()
        if packet is None:
            raise LinkError("a packet from the board was damaged")
        if packet.kind == Kind.REFUSED:
            raise LinkError("a packet to the board was lost or damaged, or the board was reset")
        return packet

    def _request(self, kind: Kind, body: bytes = b"") -> Packet:
        self._sequence = _after(self._sequence)
        return Packet(kind, self._sequence, body)

    def _await(self, deadline: float) -> bool:
        """Wait for a packet, and return whether one came in time."""
        while not self._arrived:
            seconds_left = deadline - self.port.now()
            if seconds_left <= 0:
                return False
            self._arrived += self._decoder.feed(self.port.read(seconds_left))
        return True


def _after(sequence: int) -> int:
    return (sequence + 1) % 2**_SEQUENCE_BITS
