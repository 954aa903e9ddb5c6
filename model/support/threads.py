"""Work on all cores. NumPy lets go of the interpreter lock, so threads are enough."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

from .progress import progress_bar

Item = TypeVar("Item")
Result = TypeVar("Result")


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_threads(
    function: Callable[[Item], Result], items: Sequence[Item], label: str, progress: bool
) -> list[Result]:
    """``function`` of each item, in order."""
    # Work that is already on a worker's thread has the other cores busy beside it.
    if len(items) == 1 or threading.current_thread() is not threading.main_thread():
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(core_count())
    try:
        with threadpool_limits(1):
            return list(progress_bar(label, progress, pool.map(function, items), len(items)))
    finally:
        pool.shutdown(cancel_futures=True)
