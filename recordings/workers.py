"""Sharing a recording's frames out over threads or Dask, in order and a few at a time."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from ..model.support.errors import JotnetError, import_extra
from ..model.support.threads import in_order, map_ahead
from .readers.source import PlaneSource
from .steps.count import OnesCounter

Result = TypeVar("Result")
Make = Callable[[np.ndarray], Result]

Batch = Sequence[int]
"""The frames that a worker takes at once, each given by its first stored image."""

_CONNECT_SECONDS = 10
_SECONDS_FOR_A_WORKER = 60


@dataclass(frozen=True, eq=False)
class Counting:
    """Counts the ones of a source's frames, each of which is ``images`` stored images."""

    source: PlaneSource
    counter: OnesCounter
    images: int

    def __call__(self, batch: Batch) -> np.ndarray:
        """Give ``(frames, channels, height, width)``. A frame's planes fit in 16 bits."""
        channels = 3 if self.source.colour else 1
        ones = np.empty((len(batch), channels, *self.source.shape[1:]), np.uint16)
        for frame, first in zip(ones, batch, strict=True):
            frame[:] = self.counter.ones(self.source, range(first, first + self.images))
        return ones


class Workers(Protocol):
    def count(self, counting: Counting, batches: list[Batch]) -> Generator[np.ndarray]:
        """Yield each batch's ones."""

    def make(
        self, counting: Counting, make: Make[Result], batches: list[Batch]
    ) -> Generator[Result]:
        """Yield what ``make`` gives for each batch's ones."""


class Threads:
    """The cores of this machine. A single batch runs in the caller, and its frames use them all."""

    def count(self, counting: Counting, batches: list[Batch]) -> Generator[np.ndarray]:
        if len(batches) == 1:
            yield counting(batches[0])
        else:
            yield from map_ahead(counting, batches, threads=None if counting.source.parallel else 1)

    def make(
        self, counting: Counting, make: Make[Result], batches: list[Batch]
    ) -> Generator[Result]:
        if len(batches) == 1:
            yield make(counting(batches[0]))
            return
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            if counting.source.parallel:
                yield from map_ahead(partial(_count_and_make, counting, make), batches)
            else:
                yield from map_ahead(make, map(counting, batches))


@dataclass(frozen=True)
class Cluster:
    """Dask's workers read their own batches. They need jotnet, and the files at the same path."""

    scheduler: str

    def count(self, counting: Counting, batches: list[Batch]) -> Generator[np.ndarray]:
        return self._map(counting, batches)

    def make(
        self, counting: Counting, make: Make[Result], batches: list[Batch]
    ) -> Generator[Result]:
        return self._map(partial(_count_and_make, counting, make), batches)

    def _map(self, work: Callable[[Batch], Result], batches: list[Batch]) -> Generator[Result]:
        distributed = import_extra("distributed", "dask")
        address = self.scheduler
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise JotnetError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        with client:
            try:
                client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
            except TimeoutError as error:
                raise JotnetError(f"the Dask scheduler at {address} has no workers") from error
            # As a task's result, the work travels once to each worker and survives the loss of one.
            shared = client.submit(lambda: work, pure=False)
            futures = (client.submit(_call, shared, batch, pure=False) for batch in batches)
            try:
                yield from in_order(futures, 2 * sum(client.nthreads().values()))
            except (ImportError, distributed.KilledWorker, distributed.CancelledError) as error:
                raise JotnetError(f"a Dask worker could not run its frames: {error}") from error


def _count_and_make(counting: Counting, make: Make[Result], batch: Batch) -> Result:
    return make(counting(batch))


def _call(work: Callable[[Batch], Result], batch: Batch) -> Result:
    return work(batch)
