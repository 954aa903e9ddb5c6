"""``.npy`` headers, checked against the bytes that are really there."""

import io
import math
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from ..support.errors import JotnetError

Header = tuple[tuple[int, ...], bool, np.dtype, int]
_LONGEST_HEADER = 2**14


class NotNumbers(JotnetError):
    """Text, a pickle, or nothing at all, where an array of numbers may have been."""


def check_header(file: IO[bytes], size: int) -> Header:
    """The shape, whether it is in Fortran's order, the type, and where the data starts.

    Refuses a file of ``size`` bytes that is pickled, or is smaller than it claims.
    """
    head = io.BytesIO(file.read(_LONGEST_HEADER))  # its own length may be a lie too
    if not head.getvalue().startswith(npy_format.MAGIC_PREFIX):
        raise NotNumbers("it is not a NumPy .npy file")
    first_version = npy_format.read_magic(head) == (1, 0)
    read = npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
    shape, by_column, dtype = read(head)
    if dtype.kind not in "biuf":
        raise NotNumbers(f"it holds {dtype} values; expected plain numbers")
    claimed, present = math.prod(shape) * dtype.itemsize, size - head.tell()
    if claimed > present:
        raise JotnetError(
            f"its header claims shape {shape}, which is {claimed:,} bytes, but only "
            f"{present:,} follow: the file is cut or damaged"
        )
    if claimed == 0 or min(shape, default=1) < 0:
        raise NotNumbers(f"its array has shape {shape}, and so is empty")
    file.seek(0)
    return shape, by_column, dtype, size - present


def map_npy(path: Path) -> np.ndarray:
    """The file's array, read from disk as it is used."""
    with path.open("rb") as file:
        check_header(file, path.stat().st_size)
    return np.load(path, mmap_mode="r", allow_pickle=False)
