"""A recording as one stored image for each frame, where frames overlap or are aligned."""

from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Protocol

import numpy as np

from ..readers.source import PlaneSource
from ..steps.count import OnesCounter
from .exposures import Exposures


class Summing(Protocol):
    def ones(self, source: PlaneSource, images: range) -> np.ndarray:
        """Give each jot's ones in some images, as ``(channels, height, width)``."""


class Windows:
    """A ``PlaneSource`` whose images are the sums of the frames of some ``exposures``."""

    packed = False

    def __init__(self, exposures: Exposures, summing: Summing) -> None:
        self._exposures = exposures
        self._summing = summing
        recording = exposures.recording
        self.shape: tuple[int, ...] = (exposures.count, *recording.shape[1:])
        self.colour = recording.colour
        self.parallel = recording.parallel

    def read(self, start: int, stop: int) -> np.ndarray:
        exposures = self._exposures
        windows = map(exposures.window, range(start, stop))
        ones = np.stack([self._summing.ones(exposures.recording, images) for images in windows])
        return np.moveaxis(ones, 1, 3) if self.colour else ones[:, 0]

    def count(self, start: int, stop: int) -> np.ndarray:
        return self.read(start, stop).sum(axis=0)

    def file_of(self, image: int) -> Path | None:
        return self._exposures.recording.file_of(self._exposures.first_image(image))


@dataclass(eq=False)
class SlidingSum:
    """Sums windows that are ``hop`` images apart, for a source that is slow to go back in.

    It keeps the last window's pieces, so that the next one reads only its new images.
    """

    counter: OnesCounter
    hop: int
    _pieces: dict[range, np.ndarray] = field(default_factory=dict)

    def ones(self, source: PlaneSource, images: range) -> np.ndarray:
        starts = range(images.start, images.stop, self.hop)
        ends = range(images.stop, images.start, -self.hop)
        pieces = {}
        for start, stop in pairwise(sorted({*starts, *ends})):
            piece = range(start, stop)
            kept = self._pieces.get(piece)
            pieces[piece] = (
                self.counter.ones(source, piece).astype(np.uint16) if kept is None else kept
            )
        self._pieces = pieces
        first, *others = pieces.values()
        return sum(others, first)
