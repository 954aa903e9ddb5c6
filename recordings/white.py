"""Choosing one white level for a whole video, so that a change of light shows as one."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from .job import Job
from .steps.framing import Framing
from .steps.tone import automatic_white

_FRAMES_FOR_WHITE = 8
_MOST_VALUES_HELD = 2**23  # 64 MiB of frames


def choose_white(
    job: Job, frames: Iterator[np.ndarray], framing: Framing, tone: str
) -> tuple[float, Iterator[np.ndarray]]:
    """Choose it before any frame is written. Returns it, and all of the job's ``frames``.

    It comes from eight frames across the recording. A long recording has a pass of its own for
    them, and a short one waits in memory. A recurrent model is causal, and so uses its first frame.
    """
    chosen = job.exposures.spread(_FRAMES_FOR_WHITE)
    if job.reconstructor.recurrent:
        held = deque([next(frames)])
        white = automatic_white(map(framing, held), tone)
    elif _is_short(job):
        held = deque(frames)
        white = automatic_white((framing(held[number]) for number in chosen), tone)
    else:
        held = deque()
        white = automatic_white(map(framing, job.sample(chosen)), tone)
    return white, _released(held, frames)


def _is_short(job: Job) -> bool:
    exposures = job.exposures
    values = exposures.count * math.prod(exposures.size) * (3 if exposures.recording.colour else 1)
    return exposures.count <= _FRAMES_FOR_WHITE or values <= _MOST_VALUES_HELD


def _released(held: deque[np.ndarray], rest: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    while held:
        yield held.popleft()
    yield from rest
