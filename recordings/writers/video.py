"""What a writer is told of the frames that are to come."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ..steps.tone import Display


@dataclass(frozen=True)
class Video:
    """``count`` frames. An array of a single frame has an axis for it only with ``time_axis``."""

    count: int
    time_axis: bool
    display: Display

    def array_shape(self, frame: np.ndarray) -> tuple[int, ...]:
        return (self.count, *frame.shape) if self.time_axis else frame.shape


def peek(frames: Iterator[np.ndarray]) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """Give the first frame, and an iterator that still has it."""
    first = next(frames)
    return first, chain([first], frames)
