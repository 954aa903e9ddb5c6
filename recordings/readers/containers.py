"""What the formats that hold named arrays share: ``.npz``, HDF5, MATLAB and Zarr."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...model.io.unpacking import CAPTURE_ALLOWANCE, require_deflatable, require_plausible
from ...model.support.errors import JotnetError
from .axes import Index, stated_axes

_USUAL_NAME = "OUTPUT"  # preferred where a file holds several stacks
_MOST_BYTES_AT_ONCE = 2**31  # for arrays that can only be read whole
_MOST_GAIN_AT_ONCE = 300  # what is unpacked in one piece may be so many times the file's size
_LABEL_KEYS = ("DIMENSION_LABELS", "_ARRAY_DIMENSIONS", "axes", "dims")


class ChunkedArray(Protocol):
    """An array that is stored in chunks, as those of HDF5 and Zarr are."""

    @property
    def nbytes(self) -> int: ...

    @property
    def chunks(self) -> tuple[int, ...] | None: ...

    @property
    def dtype(self) -> np.dtype: ...


def choose_array(shapes: Mapping[str, tuple[int, ...]], wanted: str | None) -> str:
    """Name the array that was asked for, or the only one that can be the capture."""
    listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items()) or "no arrays"
    if wanted is not None:
        name = wanted.lstrip("/")
        if name not in shapes:
            raise JotnetError(f"it has no array {wanted!r}; it holds {listing}")
        return name
    stacks = [name for name, shape in shapes.items() if len(shape) >= 3]
    if _USUAL_NAME in stacks:
        return _USUAL_NAME
    planes = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    candidates = stacks or planes
    if len(candidates) != 1:
        raise JotnetError(f"it holds {listing}; name the capture with `dataset=`")
    return candidates[0]


def read_whole(
    path: Path, shape: tuple[int, ...], itemsize: int, load: Callable[[], np.ndarray]
) -> Callable[[Index], np.ndarray]:
    """Make a reader of an array's parts, which calls ``load`` once and keeps all that it gives."""
    size = math.prod(shape) * itemsize
    if size > _MOST_BYTES_AT_ONCE:
        raise JotnetError(
            f"its array {shape} can only be read whole, and {size:,} bytes is too much; "
            "save it in parts, or as HDF5"
        )
    _require_fit_to_unpack(size, path.stat().st_size)
    whole = cache(load)
    return lambda index: whole()[index]


def require_stored(array: ChunkedArray, stored_bytes: int) -> None:
    """Refuse an array, or a chunk, that is far larger than its files.

    What was never written reads as zeros, and a chunk is unpacked whole.
    """
    require_deflatable(array.nbytes, stored_bytes)
    chunk_bytes = math.prod(array.chunks or ()) * array.dtype.itemsize
    _require_fit_to_unpack(chunk_bytes, stored_bytes)


def _require_fit_to_unpack(size: int, stored_bytes: int) -> None:
    require_plausible(size, stored_bytes, ratio=_MOST_GAIN_AT_ONCE, allowance=CAPTURE_ALLOWANCE)


def labelled_axes(attributes: Mapping[str, ArrayLike], shape: tuple[int, ...]) -> str | None:
    """Find the axes that an array's attributes name, if they settle them."""
    for key in _LABEL_KEYS:
        if key not in attributes:
            continue
        labels = np.ravel(attributes[key]).tolist()
        names = [label.decode() if isinstance(label, bytes) else str(label) for label in labels]
        axes = stated_axes(",".join(names), shape)
        if axes:
            return axes
    return None
