"""Dictionaries on disk: a ``.npy`` of shape ``(patch², atoms)``."""

import math
from pathlib import Path

import numpy as np

from ..support.arguments import checked
from ..support.errors import JotnetError
from ..support.files import PathLike, check_output, reading, writing
from .npy import read_npy, write_npy

SHIPPED_DICTIONARIES = ("linear", "log")


def check_dictionary(dictionary: np.ndarray) -> np.ndarray:
    """Refuse what cannot be a dictionary of square patches, and give a copy in floats."""
    matrix = np.array(dictionary, float)
    if matrix.ndim != 2 or math.isqrt(len(matrix)) ** 2 != len(matrix):
        raise JotnetError(f"the dictionary has shape {matrix.shape}; expected (patch², atoms)")
    if not np.isfinite(matrix).all() or not matrix.any():
        raise JotnetError("the dictionary is all zeros, or holds values that are not finite")
    return matrix


@checked
def load_dictionary(source: PathLike) -> np.ndarray:
    """Load a shipped dictionary by its name, ``linear`` or ``log``, or a file by its path."""
    if source in SHIPPED_DICTIONARIES:
        source = Path(__file__).parents[1] / "shipped" / f"{source}.npy"
    with reading(source, "dictionary") as path:
        return check_dictionary(read_npy(path))


@checked
def save_dictionary(path: PathLike, dictionary: np.ndarray) -> None:
    """Write a dictionary to a ``.npy`` file, in float32."""
    with writing(check_output(path, (".npy",))) as scratch:
        write_npy(scratch, dictionary.astype(np.float32))
