"""A free-running sensor, the planes that each of its rows counts, and the streams that carry them.

With a rolling shutter, row ``r`` of ``H`` is read out and cleared as plane ``⌊r·K/H⌋`` of each
``K`` passes. So every row counts ``K`` planes, a little later than the row above, and no photon is
lost. With a global shutter all rows count the same planes, which takes a second bank of counters.
"""

import math
from dataclasses import dataclass

import numpy as np
from amaranth.lib import data, stream

from ...model.fixed.wires import Frame
from ...model.support.arguments import check_fields
from ...model.support.errors import JotnetError, require_choice, require_whole

WORDS = (16, 32, 64, 128, 256, 512)
"""The pixels that a sensor's word may have."""

PLANE_NUMBER_BITS = 32
_ROUND_TRIP = 8  # cycles from reading a word of counters until its new value can be read
_MOST_PLANES = 2**16 - 1


@dataclass(frozen=True)
class Shutter:
    """Describes a free-running sensor and its shutter, which is rolling unless it ``is_global``.

    Planes of a ``frame``'s size come in words of ``word`` pixels. Up to ``most`` make a frame.
    If the planes are ``numbered``, each frame comes with the number of its first.
    """

    frame: Frame
    word: int
    most: int
    is_global: bool = False
    numbered: bool = False

    def __post_init__(self) -> None:
        check_fields(self)
        require_whole("the most planes", self.most, 1, _MOST_PLANES)
        require_choice("the pixels in a sensor's word", self.word, WORDS)
        if self.plane_words < _ROUND_TRIP:
            raise JotnetError(
                f"a plane of this size is {self.plane_words} words of {self.word} pixels, and a "
                f"free-running sensor's needs at least {_ROUND_TRIP}"
            )

    @property
    def line_words(self) -> int:
        return math.ceil(self.frame.width / self.word)

    @property
    def plane_words(self) -> int:
        return self.frame.height * self.line_words

    @property
    def burst_words(self) -> int:
        """The most words of finished counts that come at the sensor's full rate.

        The bottom rows end a frame's last plane, and the top rows follow at once in the next.
        """
        rows_a_plane = self.frame.height / self.most
        rows = max(math.floor(rows_a_plane), 1) + math.ceil(rows_a_plane)
        return rows * self.line_words

    @property
    def bits(self) -> int:
        """The width of a count."""
        return self.most.bit_length()

    def counts(self, planes: np.ndarray, each: int, frames: int | None = None) -> np.ndarray:
        """Count some ``planes``, ``(T, H, W)``, as the accumulator does, ``each`` to a frame.

        With a rolling shutter, the first ``each`` only clear the counters. For more ``frames`` than
        the planes make, they come again and again.
        """
        if frames is None:
            frames = len(planes) // each - 1
        rows = np.arange(self.frame.height)
        row_offsets = rows * each // len(rows)
        if self.is_global:
            row_offsets = np.full_like(rows, -1)
        last_planes = np.arange(frames + 1)[:, None] * each + row_offsets
        rounds, places = np.divmod(last_planes, len(planes))
        totals = planes.cumsum(axis=0)
        ones_so_far = totals[places, rows] + rounds[..., None] * totals[-1]
        return np.diff(ones_so_far, axis=0)


def marked_words(bits: int) -> data.StructLayout:
    """Lay out a word of ``data``, with a ``start`` bit for the first of a plane or a frame."""
    return data.StructLayout({"data": bits, "start": 1})


def plane_stream(shutter: Shutter) -> stream.Signature:
    return stream.Signature(marked_words(shutter.word), always_ready=True)


def count_stream(shutter: Shutter) -> stream.Signature:
    return stream.Signature(marked_words(shutter.bits * shutter.frame.pixels_per_beat))


def row_stream(shutter: Shutter) -> stream.Signature:
    """Describe words of finished counts. After a ``gap``, the frame before cannot be trusted."""
    counts = data.ArrayLayout(shutter.bits, shutter.word)
    fields = {"counts": counts, "start": 1, "gap": 1, "epoch": 1}
    if shutter.numbered:
        fields["first_plane"] = PLANE_NUMBER_BITS
    return stream.Signature(data.StructLayout(fields))
