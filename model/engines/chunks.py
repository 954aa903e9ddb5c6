"""Running a recording's chunks on all cores or on Dask, in order and a few at a time."""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from ..io.captures.exposures import Exposures
from ..support.errors import JotnetError, import_extra
from ..support.threads import in_order, map_ahead

Method = Callable[[np.ndarray], list]
"""From the ones of some exposures' channels, ``(n, H·s, W·s)``, to a result for each."""

Chunk = list[int]
"""The indices of those exposures."""

_CONNECT_SECONDS = 10


@dataclass(frozen=True, eq=False)
class Job:
    exposures: Exposures
    method: Method

    def read(self, chunk: Chunk) -> np.ndarray:
        return np.concatenate([self.exposures.ones(index) for index in chunk])

    def run(self, chunk: Chunk) -> list:
        return self.method(self.read(chunk))


def on_threads(job: Job, chunks: list[Chunk]) -> Generator[list]:
    """Files are read here, in order, which is the only quick way through a compressed one."""
    if len(chunks) == 1:
        yield job.run(chunks[0])
        return
    with threadpool_limits(1):
        yield from map_ahead(job.method, map(job.read, chunks))


def on_dask(job: Job, chunks: list[Chunk], scheduler: str) -> Generator[list]:
    """Workers read their own chunks, so they need jotnet, and the capture at the same path."""
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise JotnetError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError as error:
            raise JotnetError(f"the Dask scheduler at {scheduler} has no workers") from error
        # As a task's result, the job travels once to each worker and survives the loss of one.
        shared = client.submit(lambda: job, pure=False)
        futures = (client.submit(Job.run, shared, chunk, pure=False) for chunk in chunks)
        try:
            yield from in_order(futures, 2 * sum(client.nthreads().values()))
        except (ImportError, distributed.KilledWorker, distributed.CancelledError) as error:
            raise JotnetError(f"a Dask worker could not run its chunk: {error}") from error
