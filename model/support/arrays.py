"""Array and scalar types, as users pass them."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Protocol

import numpy as np

from .errors import JotnetError

Array = Any
"""A NumPy or a JAX array. Functions that take one follow its own namespace."""

_VALUES_IN_A_BATCH = 2**24
_MOST_VALUES_IN_A_CHUNK = 2**28


class LazyArray(Protocol):
    """An array that is read or computed a slice at a time, as Dask's, xarray's and HDF5's are."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, index: slice, /) -> Any: ...


Planes = np.ndarray | LazyArray
"""Bit-planes or their sums, with time first."""


def is_lazy(value: object) -> bool:
    """Tell whether a value is an array of numbers from another library than NumPy."""
    dtype = getattr(value, "dtype", None)
    if isinstance(value, np.ndarray | np.generic) or not isinstance(dtype, np.dtype):
        return False
    return dtype.kind in "biuf" and hasattr(value, "shape") and hasattr(value, "__getitem__")


def batch_length(planes: Planes) -> int:
    """Choose how many planes to take at once. It is whole chunks, which are computed whole."""
    plane_size = max(math.prod(planes.shape[1:]), 1)
    length = max(_VALUES_IN_A_BATCH // plane_size, 1)
    chunks = getattr(planes, "chunks", None)
    if not isinstance(chunks, tuple) or not chunks:
        return length
    chunk = max(int(np.max(chunks[0])), 1)
    if chunk * plane_size > _MOST_VALUES_IN_A_CHUNK:
        return max(_MOST_VALUES_IN_A_CHUNK // plane_size, 1)
    return max(length // chunk, 1) * chunk


def in_batches(planes: Planes) -> Iterator[tuple[int, np.ndarray]]:
    """Yield a few planes at a time, each batch with the number of its first plane."""
    length = batch_length(planes)
    for first in range(0, planes.shape[0], length):
        yield first, np.asarray(planes[first : first + length])


def as_picture(samples: Array) -> Array:
    """Turn ``(..., H, W, samples)`` into a picture, which has that last axis only in colour."""
    return samples[..., 0] if samples.shape[-1] == 1 else samples


def scale_levels(picture: np.ndarray) -> np.ndarray:
    """Scale a picture of 8 or 16 bits so that its highest level is 1."""
    if picture.dtype.kind not in "iu" or picture.max() <= 1:
        return picture
    if picture.dtype not in (np.uint8, np.uint16):
        raise JotnetError(
            f"a picture holds whole numbers up to {picture.max()}; divide it by its white, so "
            "that it runs from 0 to 1"
        )
    return picture / np.iinfo(picture.dtype).max


Scene = Annotated[np.ndarray, scale_levels]
"""A picture or a clip to simulate, whose white is 1. A checked function scales levels to that."""
