"""Captures as NumPy arrays: ``.npy``, ``.npy.gz`` and ``.npz``."""

import gzip
import math
import sys
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import IO, cast

import numpy as np

from ...model.io.npy import Header, NotNumbers, check_header, read_header, read_range
from ...model.io.unpacking import (
    CAPTURE_ALLOWANCE,
    require_deflatable,
    require_deflated,
    require_plausible,
)
from ...model.support.errors import JotnetError
from .axes import Index, arranged
from .layout import Layout
from .stacks import Stack

_MOST_BYTES_AT_ONCE = 2**31  # for layouts that can only be read whole


def open_npy(path: Path, layout: Layout) -> Stack:
    header = read_header(path)
    shape = header[0]

    def read(index: Index) -> np.ndarray:
        # Only time is ever read in part.
        axis = next((axis for axis, part in enumerate(index) if part != slice(None)), 0)
        start, stop, _ = index[axis].indices(shape[axis])
        return read_range(path, header, axis, start, stop)

    return arranged(shape, read, layout.axes, parallel=True)


def choose_array(shapes: Mapping[str, tuple[int, ...]], wanted: str | None) -> str:
    """The array that was asked for, or the only one that can be the capture."""
    listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items()) or "no arrays"
    if wanted is not None:
        if wanted.lstrip("/") not in shapes:
            raise JotnetError(f"it has no array {wanted!r}; it holds {listing}")
        return wanted.lstrip("/")
    stacks = [name for name, shape in shapes.items() if len(shape) >= 3]
    planes = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    candidates = [name for name in stacks if name == "OUTPUT"] or stacks or planes
    if len(candidates) != 1:
        raise JotnetError(f"it holds {listing}; name the capture with `dataset=`")
    return candidates[0]


def read_whole(
    path: Path, shape: tuple[int, ...], itemsize: int, load: Callable[[], np.ndarray]
) -> Callable[[Index], np.ndarray]:
    if (size := math.prod(shape) * itemsize) > _MOST_BYTES_AT_ONCE:
        raise JotnetError(
            f"its array {shape} can only be read whole, and {size:,} bytes is too much; "
            "save it in parts, or as HDF5"
        )
    require_plausible(size, path.stat().st_size, ratio=300, allowance=CAPTURE_ALLOWANCE)
    whole = cache(load)
    return lambda index: whole()[index]


def open_npz(path: Path, layout: Layout) -> Stack:
    require_deflated(archive := zipfile.ZipFile(path))
    headers = {}
    for entry in archive.infolist():
        with archive.open(entry) as member:
            try:
                headers[entry.filename.removesuffix(".npy")] = check_header(member, entry.file_size)
            except NotNumbers:
                continue  # notes beside the capture
    name = choose_array({name: header[0] for name, header in headers.items()}, layout.dataset)
    member = archive.open(f"{name}.npy")
    archive.close()  # the member keeps the file open
    return _compressed(path, member, headers[name], layout)


def open_gzipped_npy(path: Path, layout: Layout) -> Stack:
    file = cast(IO[bytes], gzip.GzipFile(path))
    try:
        header = check_header(file, sys.maxsize)  # its length shows only as it is read
        require_deflatable(math.prod(header[0]) * header[2].itemsize, path.stat().st_size)
        return _compressed(path, file, header, layout)
    except BaseException:
        file.close()
        raise


def _compressed(path: Path, file: IO[bytes], header: Header, layout: Layout) -> Stack:
    """The file stays open, so planes that are read in order are inflated only once."""
    shape, by_column, dtype, offset = header
    if (size := math.prod(shape) * dtype.itemsize) <= CAPTURE_ALLOWANCE:
        # The checksum comes at the end, which a range of planes would not reach.
        while file.read(2**20) and file.tell() <= 2 * CAPTURE_ALLOWANCE:
            pass
        file.seek(0)

    def rows(start: int, stop: int) -> np.ndarray:
        """Of the axis that is stored slowest."""
        first, *others = shape[::-1] if by_column else shape
        file.seek(offset + start * (row := size // first))
        content = file.read((stop - start) * row)
        if len(content) < (stop - start) * row:
            raise JotnetError(f"its header claims shape {shape}, but the file is cut")
        if stop == first:
            file.read(1)  # to the checksum
        part = np.frombuffer(content, dtype).reshape(-1, *others)
        return part.T if by_column else part

    def read(index: Index) -> np.ndarray:
        return rows(*index[slowest].indices(shape[slowest])[:2])

    slowest = -1 if by_column else 0
    if len(shape) > 2 and (layout.axes or "T-")[slowest] == "T":
        stack = arranged(shape, read, layout.axes)
    else:
        whole = read_whole(path, shape, dtype.itemsize, lambda: rows(0, shape[slowest]))
        stack = arranged(shape, whole, layout.axes)
    return replace(stack, close=file.close)
