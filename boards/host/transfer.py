"""Sending frames through a board's core, and sending them again where bytes are lost."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.fixed.wires import Wire
from ...model.support.arrays import as_picture
from ..protocol import Kind, words_per_beat
from .link import Link
from .payloads import pack_frame, split, unpack_pixels
from .ports import LinkError
from .status import Status

TRIES = 4
"""A frame or a model is sent this often, before the link counts as broken."""

Inputs = Sequence[np.ndarray]
"""A frame's inputs are its counts and, for a recurrent core, its history."""


@dataclass(frozen=True)
class Transfer:
    """Sends frames of the board's own size, as the wires ``sources``, and receives ``sinks``.

    Each session opens with ``begin_body``. ``advance`` is told of each run of bytes of pixels that
    arrives, and gets a negative number for those that must come again.
    """

    link: Link
    status: Status
    begin_body: bytes
    sources: Sequence[Wire]
    sinks: Sequence[Wire]
    advance: Callable[[int], object]

    def run(self, frames: Sequence[Inputs]) -> list[np.ndarray]:
        """Return each sink's integers, as ``(frames, H, W)`` and any colours.

        After an error it goes on from the first frame that is not whole, unless that one has
        failed ``TRIES`` times.
        """
        contents = [bytearray() for _ in self.sinks]
        done = 0
        failures = 0
        while True:
            self.link.ask(Kind.BEGIN, self.begin_body)
            try:
                self._exchange(frames[done:], contents)
                break
            except LinkError:
                whole = self._keep_whole_frames(contents)
                failures = failures + 1 if whole == done else 1
                done = whole
                if failures == TRIES:
                    raise
        shape = (len(frames), self.status.height, self.status.width)
        return [
            as_picture(unpack_pixels(content, sink).reshape(*shape, -1))
            for content, sink in zip(contents, self.sinks, strict=True)
        ]

    def _exchange(self, frames: Sequence[Inputs], contents: list[bytearray]) -> None:
        """Send frames in the open session, and add each sink's bytes to its ``contents``."""
        expected = len(frames) * sum(self._frame_bytes())
        for packet in self.link.session(self._requests(frames), self.status._window, expected):
            if packet.kind == Kind.STATES:
                contents[1] += packet.body
            else:
                contents[0] += packet.body
                self.advance(len(packet.body))

    def _requests(self, frames: Sequence[Inputs]) -> Iterator[tuple[Kind, bytes]]:
        for inputs in frames:
            for body in split(pack_frame(inputs, self.sources), self.status._payload):
                yield Kind.DATA, body

    def _keep_whole_frames(self, contents: list[bytearray]) -> int:
        """Cut ``contents`` back to the frames that are whole in every sink, and count those."""
        sized = list(zip(contents, self._frame_bytes(), strict=True))
        whole = min(len(content) // size for content, size in sized)
        pixel_bytes = len(contents[0])
        for content, size in sized:
            del content[whole * size :]
        self.advance(len(contents[0]) - pixel_bytes)
        return whole

    def _frame_bytes(self) -> list[int]:
        pixels = self.status.height * self.status.width
        return [pixels * words_per_beat(sink) for sink in self.sinks]
