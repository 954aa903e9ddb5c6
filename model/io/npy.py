"""``.npy`` files, checked against the bytes that are really there."""

import io
import math
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from ..support.binary import open_for_library, read_into
from ..support.errors import JotnetError

Header = tuple[tuple[int, ...], bool, np.dtype, int]
"""A header gives the shape, whether it is in Fortran's order, the type, and the data's offset."""

_LONGEST_HEADER = 2**14  # NumPy itself refuses more than 10,000 bytes
_SLAB_BYTES = 2**20  # read at once and then thinned out, within the processor's cache
_GAP_BYTES = 2**14  # from here on, a read of its own costs less than reading through the gap


class NotNumbers(JotnetError):
    """Text, a pickle, or nothing at all, where an array of numbers may have been."""


def check_header(file: IO[bytes], size: int) -> Header:
    """Read the header of a file of ``size`` bytes. Refuse a pickle, or a claim of more bytes."""
    head = io.BytesIO(file.read(_LONGEST_HEADER))  # its own length may be a lie too
    if not head.getvalue().startswith(npy_format.MAGIC_PREFIX):
        raise NotNumbers("it is not a NumPy .npy file")
    if npy_format.read_magic(head) == (1, 0):
        shape, by_column, dtype = npy_format.read_array_header_1_0(head)
    else:
        shape, by_column, dtype = npy_format.read_array_header_2_0(head)
    if dtype.kind not in "biuf":
        raise NotNumbers(f"it holds {dtype} values; expected plain numbers")
    offset = head.tell()
    claimed = math.prod(shape) * dtype.itemsize
    present = size - offset
    if claimed > present:
        raise JotnetError(
            f"its header claims shape {shape}, which is {claimed:,} bytes, but only "
            f"{present:,} follow: the file is cut or damaged"
        )
    if claimed == 0 or min(shape, default=1) < 0:
        raise NotNumbers(f"its array has shape {shape}, and so is empty")
    file.seek(0)
    return shape, by_column, dtype, offset


def read_header(path: Path) -> Header:
    """Read and check a file's header."""
    with path.open("rb") as file:
        return check_header(file, path.stat().st_size)


def read_npy(path: Path, rows: slice | None = None) -> np.ndarray:
    """Read a file's array, or some of its first axis."""
    header = read_header(path)
    shape = header[0]
    if not shape:
        raise JotnetError("it holds a single number; expected an array")
    start, stop, step = (rows or slice(None)).indices(shape[0])
    if step != 1 or start >= stop:
        return read_range(path, header, 0, 0, shape[0])[rows]
    return read_range(path, header, 0, start, stop)


def read_range(path: Path, header: Header, axis: int, start: int, stop: int) -> np.ndarray:
    """Read from ``start`` up to ``stop`` along one axis, and all of the other axes."""
    shape, by_column, dtype, offset = header
    if by_column:
        transposed = (shape[::-1], False, dtype, offset)
        return read_range(path, transposed, len(shape) - 1 - axis, start, stop).T

    # The wanted bytes are one run in each record, and the slower axes count the records.
    step_bytes = math.prod(shape[axis + 1 :]) * dtype.itemsize
    record_bytes = shape[axis] * step_bytes
    skipped = start * step_bytes
    run_bytes = (stop - start) * step_bytes
    runs = np.empty((math.prod(shape[:axis]), run_bytes), np.uint8)
    with io.FileIO(path) as file:
        if record_bytes - run_bytes >= _GAP_BYTES or record_bytes > _SLAB_BYTES or len(runs) == 1:
            for number, run in enumerate(runs):
                read_into(file, run.data, offset + number * record_bytes + skipped)
        else:
            slab = np.empty((_SLAB_BYTES // record_bytes, record_bytes), np.uint8)
            for first in range(0, len(runs), len(slab)):
                records = slab[: len(runs) - first]
                read_into(file, records.ravel().data, offset + first * record_bytes)
                runs[first : first + len(records)] = records[:, skipped : skipped + run_bytes]
    return runs.view(dtype).reshape(*shape[:axis], stop - start, *shape[axis + 1 :])


def write_npy(path: Path, array: np.ndarray) -> None:
    """Write the bytes that ``np.save`` would, but raise the cause if any of them is not written."""
    with open_for_library(path) as file:
        np.save(file, array)
