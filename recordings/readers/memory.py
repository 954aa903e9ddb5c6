"""Planes in an array: NumPy's, a memory map, or a lazy one such as Dask's or xarray's."""

from functools import lru_cache

import numpy as np

from ...model.support.arrays import Planes, batch_length, is_lazy
from ...model.support.axes import has_channels, in_usual_order
from ...model.support.errors import JotnetError
from .stacks import Stack, unpacked


class ArraySource:
    """A ``PlaneSource`` over an array of any number of planes, or over a single plane.

    ``packed`` planes hold eight jots a byte along their rows, highest bit first, and are trimmed
    to ``width``. With ``colour``, three axes are one plane in colour and not many in grey.
    """

    def __init__(self, planes: object, packed: bool, width: int | None, colour: bool) -> None:
        array = _with_time_axis(planes, colour)
        self.parallel = isinstance(array, np.ndarray)
        self._stack = _stack_of(array)
        if packed:
            self._stack = unpacked(self._stack, axis=2, length=width)
        self.shape = self._stack.shape[:3]
        self.colour = len(array.shape) == 4
        self.packed = packed

    def read(self, start: int, stop: int) -> np.ndarray:
        return self._stack.read(start, stop)

    def count(self, start: int, stop: int) -> np.ndarray:
        assert self._stack.count
        return self._stack.count(start, stop)

    def file_of(self, image: int) -> None:
        return None


def _with_time_axis(planes: object, colour: bool) -> Planes:
    ordered = in_usual_order(planes)
    array: Planes = ordered if is_lazy(ordered) else _as_numbers(ordered)
    given = tuple(array.shape)
    axes_of_one_plane = 3 if colour or has_channels(planes) else 2
    if len(given) == axes_of_one_plane:
        array = np.asarray(array)[None]
    shape = tuple(array.shape)
    if len(shape) < 3 or shape[3:] not in ((), (3,)) or 0 in shape[1:]:
        raise JotnetError(
            f"the planes have shape {given}; expected (planes, height, width), with a last axis "
            "of 3 for colour"
        )
    return array


def _as_numbers(planes: object) -> np.ndarray:
    try:
        array = np.asarray(planes)
    except (TypeError, ValueError) as error:
        raise JotnetError(f"the planes are not an array: {error}") from error
    if array.dtype.kind not in "biuf":
        raise JotnetError(f"the planes hold {array.dtype} values; expected zeros and ones")
    return array


def _stack_of(array: Planes) -> Stack:
    if isinstance(array, np.ndarray):
        return Stack(array.shape, lambda start, stop: array[start:stop])
    length = batch_length(array)

    @lru_cache(1)  # so that each chunk is computed once, however finely it is read
    def batch(first: int) -> np.ndarray:
        return np.asarray(array[first : first + length])

    def read(start: int, stop: int) -> np.ndarray:
        firsts = range(start - start % length, stop, length)
        parts = [batch(first)[max(start - first, 0) : stop - first] for first in firsts]
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    return Stack(tuple(array.shape), read)
