"""Work on all cores. NumPy lets go of the interpreter lock, so threads are enough."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar

from threadpoolctl import threadpool_limits

from .progress import progress_bar

Item = TypeVar("Item")
Result = TypeVar("Result")
Outcome = TypeVar("Outcome", covariant=True)


def core_count() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def free_cores() -> int:
    """Count the cores that this thread may fill. Beside a worker's thread, the others are busy."""
    return core_count() if threading.current_thread() is threading.main_thread() else 1


def map_threads(
    function: Callable[[Item], Result], items: Sequence[Item], label: str, progress: bool
) -> list[Result]:
    """Apply a function to each item on the free cores, and list the results in order."""
    if len(items) == 1 or free_cores() == 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(core_count())
    try:
        with threadpool_limits(1):
            return list(progress_bar(label, progress, pool.map(function, items), len(items)))
    finally:
        pool.shutdown(cancel_futures=True)


def map_ahead(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> Generator[Result]:
    """Map a long series in order, on all cores by default. Only a few items are held at a time."""
    pool = ThreadPoolExecutor(threads or core_count())
    try:
        futures = (pool.submit(function, item) for item in items)
        yield from in_order(futures, ahead=core_count() + 1)
    finally:
        pool.shutdown(cancel_futures=True)


class _Future(Protocol[Outcome]):
    """Work that has been submitted to a pool of threads, or to Dask."""

    def result(self) -> Outcome: ...


def in_order(futures: Iterable[_Future[Result]], ahead: int) -> Iterator[Result]:
    """Yield the futures' results, with no more than ``ahead`` submitted and not yet handed on."""
    waiting: deque[_Future[Result]] = deque()
    for future in futures:
        waiting.append(future)
        if len(waiting) >= ahead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()
