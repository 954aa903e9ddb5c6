"""Captures on disk: a ``.npy`` of zeros and ones, ``(K, H·s, W·s)``."""

import numpy as np

from .access import PathLike, check_output, reading, writing
from .npy import map_npy

CAPTURE_SUFFIXES = (".npy",)


def read_capture(path: PathLike) -> np.ndarray:
    """Open a capture. Its shape and values are checked when a sensor counts its ones."""
    with reading(path, "capture") as source:
        return map_npy(source)


def write_capture(path: PathLike, capture: np.ndarray) -> None:
    """Save a capture, whole or not at all."""
    with writing(check_output(path, CAPTURE_SUFFIXES)) as scratch:
        np.save(scratch, capture)
