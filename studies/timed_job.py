"""One job of the benchmark, as a program of its own, which prints its peak memory in bytes.

python -m jotnet.studies.timed_job file MODEL CAPTURE PLANES OUTPUT
python -m jotnet.studies.timed_job push MODEL CAPTURE PLANES
"""

import math
import sys

import numpy as np

from ..model import load_model
from ..recordings import Layout, Reconstructor, reconstruct_file
from .memory import peak_bytes

CHUNK_PLANES = 1024
"""The planes in one push: about 10 ms of a camera that takes 100,000 a second."""


def write_pictures(model: str, capture: str, planes: int, output: str) -> None:
    """Turn a packed recording into a folder of PNGs."""
    reconstruct_file(capture, output, load_model(model), planes=planes, layout=Layout("packed"))


def push_planes(model: str, capture: str, planes: int) -> int:
    """Push a packed recording's planes as an acquisition loop would, and count the frames.

    The recording must repeat after each chunk. One buffer then holds all its planes, and stands in
    for the one that a camera's driver fills.
    """
    stored = np.load(capture, mmap_mode="r")
    shape = stored[:CHUNK_PLANES].shape
    # Copying from the map would count the chunk twice in the peak memory.
    buffer = np.fromfile(capture, np.uint8, math.prod(shape), offset=stored.offset).reshape(shape)

    reconstructor = Reconstructor(load_model(model), planes=planes, packed=True)
    for first in range(0, len(stored), CHUNK_PLANES):
        remaining = len(stored) - first
        reconstructor.push(buffer[:remaining])
    return reconstructor.frames


def main(kind: str, model: str, capture: str, planes: str, output: str = "") -> None:
    if kind == "push":
        push_planes(model, capture, int(planes))
    else:
        write_pictures(model, capture, int(planes), output)
    print(peak_bytes())


if __name__ == "__main__":
    main(*sys.argv[1:])
