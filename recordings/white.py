"""Choosing one white level and one white balance for a whole video, so that changes show."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from .job import Job

_FRAMES_FOR_WHITE = 8
_MOST_VALUES_HELD = 2**23  # 64 MiB of frames


def frames_for_white(
    job: Job, frames: Iterator[np.ndarray], first: int = 0
) -> tuple[Iterable[np.ndarray], Iterator[np.ndarray]]:
    """Give the frames to choose by, and again all of the job's ``frames``, from the ``first`` on.

    They are eight frames across the recording. A long recording has a pass of its own for
    them, and a short one waits in memory. A recurrent model is causal, and so uses its first frame.
    """
    chosen = [0] if job.reconstructor.recurrent else job.exposures.spread(_FRAMES_FOR_WHITE)
    if first:
        return job.sample(chosen), frames
    if job.reconstructor.recurrent:
        held = deque([next(frames)])
    elif _is_short(job):
        held = deque(frames)
    else:
        return job.sample(chosen), frames
    return [held[number] for number in chosen], _released(held, frames)


def _is_short(job: Job) -> bool:
    exposures = job.exposures
    values = exposures.count * math.prod(exposures.size) * (3 if job.in_colour else 1)
    return exposures.count <= _FRAMES_FOR_WHITE or values <= _MOST_VALUES_HELD


def _released(held: deque[np.ndarray], rest: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    while held:
        yield held.popleft()
    yield from rest
