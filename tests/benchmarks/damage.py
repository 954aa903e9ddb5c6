"""The most time and memory that a small file takes to open or refuse, damaged all along it."""

import logging
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from jotnet.model import JotnetError, load_model, read_capture

TESTS = Path(__file__).parents[1]
sys.path.append(str(TESTS / "support"))
import layouts  # noqa: E402

BITS = np.random.default_rng(0).integers(2, size=(4, 6, 9), dtype=np.uint8)
MOST_PLACES = 3000
KINDS = ["model", *(name for name in layouts.ANY_SIZE if name != "packed-bin")]


def damaged(content):
    for start, byte in list(enumerate(content))[:: 1 + len(content) // MOST_PLACES]:
        for new in (b"\0", b"\x7f", bytes([byte ^ 1]), b"\xff\xff\xff\x7f"):
            yield content[:start] + new + content[start + len(new) :]
        yield content[:start] + b"\1" + content[start:]
        yield content[:start]


def sweep(kind):
    """How many files, the slowest one's seconds, and the peak memory in MiB."""
    warnings.simplefilter("ignore")
    logging.disable()
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**30,) * 2)
    with tempfile.TemporaryDirectory() as folder:
        if kind == "model":
            read, path = load_model, Path(folder, "model")
            path.write_bytes((TESTS / "fixtures/format-1/coupled.jotnet").read_bytes())
        else:
            read, path = read_capture, layouts.ANY_SIZE[kind](Path(folder), BITS)[0]
        read(path)
        seconds = []
        for file in filter(Path.is_file, sorted(Path(folder).rglob("*"))):
            intact = file.read_bytes()
            for content in damaged(intact):
                file.write_bytes(content)
                seconds.append(timed(read, path))
            file.write_bytes(intact)
    return len(seconds), max(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def timed(read, path):
    began = time.perf_counter()
    try:
        read(path)
    except JotnetError as error:
        if isinstance(error.__cause__, MemoryError):
            raise
    return time.perf_counter() - began


def main():
    with ProcessPoolExecutor(
        None, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        results = dict(zip(KINDS, pool.map(sweep, KINDS), strict=True))
    counts, times, sizes = zip(*results.values(), strict=True)
    results["all"] = sum(counts), max(times), max(sizes)
    for kind, (files, seconds, memory) in results.items():
        print(f"{kind:<18}{files:>8,} files  {seconds:5.2f} s  {memory:5.0f} MiB")


if __name__ == "__main__":
    main()
