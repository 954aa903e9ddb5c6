"""A recording's pictures, one after another."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from ..io.captures.display import Framing
from ..model import Engine, Model
from ..support.progress import progress_bar
from .brightness import brightness_note
from .chunks import Chunk, Job, on_dask, on_threads

Results = list[tuple[np.ndarray, str | None]]
"""For each channel of some exposures: its picture, and any warning about its brightness."""


@dataclass(frozen=True, eq=False)
class NetworkMethod:
    model: Model
    engine: Engine
    bad: np.ndarray | None
    progress: bool

    def __call__(self, exposures: np.ndarray) -> Results:
        """Each exposure alone."""
        if self.model.architecture.recurrent:
            return [self.follow(ones[None], None)[0][0] for ones in exposures]
        return self.follow(exposures, None)[0]

    def follow(self, exposures: np.ndarray, history: Any) -> tuple[Results, Any]:
        counts = np.stack([self.model.network.groups.count(ones) for ones in exposures])
        if self.model.architecture.recurrent:
            pictures, history = self.engine.follow(
                counts, self.model, history, self.bad, self.progress
            )
        else:
            pictures = self.engine.run(counts, self.model, self.bad, self.progress)
        notes = [brightness_note(self.model, ones, self.bad) for ones in exposures]
        return list(zip(pictures, notes, strict=True)), history


@dataclass(frozen=True, eq=False)
class BaselineMethod:
    solve: Callable[[np.ndarray], np.ndarray]

    def __call__(self, exposures: np.ndarray) -> Results:
        return [(self.solve(ones), None) for ones in exposures]


@dataclass(frozen=True, eq=False)
class Pictures:
    """A job's results with their colours joined, less any ``dark`` rates, and framed."""

    job: Job
    dark: np.ndarray | None
    framing: Framing
    _warnings: list[str] = field(default_factory=list)
    _made: dict[int, tuple[np.ndarray, str | None]] = field(default_factory=dict)

    @property
    def _channels(self) -> int:
        return 3 if self.job.exposures.recording.colour else 1

    def all(self, engine: Engine, scheduler: str | None, progress: bool) -> Generator[np.ndarray]:
        job, count = self.job, self.job.exposures.count
        jots = int(np.prod(job.exposures.recording.shape[1:])) * self._channels
        step = max(engine.chunk_jots // jots, 1)
        wanted = [index for index in range(count) if index not in self._made]
        chunks = [wanted[k : k + step] for k in range(0, len(wanted), step)]
        if isinstance(job.method, NetworkMethod) and job.method.model.architecture.recurrent:
            results = self._in_turn(job.method, _run(replace(job, method=list), chunks, scheduler))
        else:
            results = _run(job, chunks, scheduler, engine.exclusive)
        with closing(results), progress_bar("pictures", progress, total=count) as bar:
            fresh = chain.from_iterable(map(self._finished, results))
            for index in range(count):
                picture, warning = self._made.pop(index) if index in self._made else next(fresh)
                self._warnings.extend(filter(None, [warning]))
                bar.update()
                yield picture

    def early(self, indices: list[int], engine: Engine) -> list[np.ndarray]:
        """Some out of turn, which ``all`` then does not make again. Not for a recurrent model."""
        results = _run(self.job, [[index] for index in indices], None, engine.exclusive)
        finished = chain.from_iterable(map(self._finished, results))
        self._made.update(zip(indices, finished, strict=True))
        return [self._made[index][0] for index in indices]

    def _in_turn(self, method: NetworkMethod, counted: Generator[list]) -> Generator[Results]:
        """Each frame needs the one before it. So workers only count, and cores share each frame."""
        histories = [None] * (step := self._channels)
        with closing(counted):
            for exposures in counted:
                results: list = [None] * len(exposures)
                for n in range(step):
                    ones = np.stack(exposures[n::step])
                    results[n::step], histories[n] = method.follow(ones, histories[n])
                yield results

    def _finished(self, results: Results) -> Iterator[tuple[np.ndarray, str | None]]:
        for first in range(0, len(results), self._channels):
            channels, said = zip(*results[first : first + self._channels], strict=True)
            if self.dark is not None:
                channels = tuple(np.maximum(channel - self.dark, 0) for channel in channels)
            yield self.framing(self.job.exposures.picture(channels)), next(filter(None, said), None)

    def notes(self) -> list[str]:
        """What the user should know, once all are made."""
        exposures, notes = self.job.exposures, []
        if exposures.leftover:
            planes = exposures.sensor.frames
            notes.append(f"{exposures.leftover} planes were left over; a picture takes {planes}")
        if self._warnings:
            extent = f" (in {len(self._warnings):,} of {exposures.count:,} pictures)"
            notes.append(self._warnings[0] + extent * (exposures.count > 1))
        return notes


def _run(
    job: Job, chunks: list[Chunk], scheduler: str | None, alone: bool = False
) -> Generator[list]:
    if alone:
        return (job.run(chunk) for chunk in chunks)
    return on_dask(job, chunks, scheduler) if scheduler else on_threads(job, chunks)
