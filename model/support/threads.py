"""Work on all cores. NumPy lets go of the interpreter lock, so threads are enough."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from .progress import progress_bar

Item = TypeVar("Item")
Result = TypeVar("Result")


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def free_cores() -> int:
    """Work that is already on a worker's thread has the other cores busy beside it."""
    return core_count() if threading.current_thread() is threading.main_thread() else 1


def map_threads(
    function: Callable[[Item], Result], items: Sequence[Item], label: str, progress: bool
) -> list[Result]:
    """``function`` of each item, in order."""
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
        yield from in_order((pool.submit(function, item) for item in items), core_count() + 1)
    finally:
        pool.shutdown(cancel_futures=True)


def in_order(futures: Iterable[Any], ahead: int) -> Iterator[Any]:
    """Results, with no more than ``ahead`` begun and not yet handed on."""
    waiting: deque[Any] = deque()
    for future in futures:
        waiting.append(future)
        if len(waiting) >= ahead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()
