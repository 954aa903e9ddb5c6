"""What a writer is given: a description of the video, and then its frames."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from ..steps.tone import Display

Provenance = dict[str, str | int | float]
"""How frames were made, under the keys that docs/files.md lists."""


@dataclass(frozen=True)
class Video:
    """``count`` frames. A plain array of one frame has an axis for it only with ``time_axis``.

    ``frame_seconds`` is the time from a frame to the next, and ``pixel_size`` a pixel's height and
    width in micrometres, where they are known. ``fps`` is the rate at which an MP4 plays.
    """

    count: int
    time_axis: bool = True
    fps: float = 30
    provenance: Provenance = field(default_factory=dict)
    frame_seconds: float | None = None
    pixel_size: tuple[float, float] | None = None

    def array_shape(self, picture: np.ndarray) -> tuple[int, ...]:
        return (self.count, *picture.shape) if self.time_axis else picture.shape

    def provenance_text(self) -> str:
        """Give the provenance as one line of JSON in ASCII."""
        return json.dumps(self.provenance)


@dataclass(frozen=True, eq=False)
class OutputFrame:
    """A finished picture in photons, with its ``number`` in the video and how it is displayed."""

    number: int
    picture: np.ndarray
    display: Display

    def levels(self) -> np.ndarray:
        return self.display.levels(self.picture)


def peek(frames: Iterator[OutputFrame]) -> tuple[np.ndarray, Iterator[OutputFrame]]:
    """Give the first frame's picture, and an iterator that still has that frame."""
    first = next(frames)
    return first.picture, chain([first], frames)
