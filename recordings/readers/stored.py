"""An array of an HDF5 file or a Zarr store, as the planes of one view that were recorded."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.io.unpacking import CAPTURE_ALLOWANCE, require_deflatable
from ...model.support.axes import axis_letter
from ...model.support.errors import JotnetError
from .axes import Index, arranged, stated_axes
from .containers import choose_view, require_chunk_fits, view_setting
from .layout import Layout
from .stacks import Stack
from .units import MICROMETRES, SECONDS, unit_factor
from .unrecorded import Coverage, Place, chunk_coverage, recorded_images

Step = tuple[float, str]
"""The distance from one index of an axis to the next, and its unit."""


@dataclass(frozen=True)
class StoredArray:
    """What a container knows of one of its arrays.

    Attributes
    ----------
    read
        Gives a part of it, with ``fill`` wherever nothing is stored.
    stored_bytes
        The size of the files that hold it.
    names, steps
        Those of its axes, if the container states them.
    chunks
        The shape of a chunk, if it has chunks. With shards, it is that of a shard.
    unpacked_chunks
        With shards, the shape of the chunks within them.
    places
        Lists the chunks that exist, by their places in the grid of chunks.
    omits_blank_chunks
        Whether a chunk that was written may be absent, because it holds only ``fill``.
    coverage
        For an array that is made of others, finds what exists of a part along an axis of time.
    matlab
        Whether time is last, if nothing names the axes.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Index], np.ndarray]
    stored_bytes: int
    fill: float = 0
    names: Sequence[str] | None = None
    steps: Sequence[Step | None] | None = None
    chunks: tuple[int, ...] | None = None
    unpacked_chunks: tuple[int, ...] | None = None
    places: Callable[[], Iterable[Place]] | None = None
    omits_blank_chunks: bool = False
    coverage: Callable[[Index, int | None], Coverage] | None = None
    matlab: bool = False

    @property
    def chunk_bytes(self) -> int:
        """The bytes that are unpacked in one piece."""
        return math.prod(self.unpacked_chunks or self.chunks or ()) * self.dtype.itemsize


def open_stored(name: str, array: StoredArray, layout: Layout) -> Stack:
    """Open the view of an array that the layout chooses. Notes call the array ``name``."""
    choices = {} if layout.axes else _view_axes(array)
    part = [slice(None) for _ in array.shape]
    shape = list(array.shape)
    for setting, axis in choices.items():
        number = choose_view(layout, setting, shape[axis])
        part[axis] = slice(number, number + 1)
        shape[axis] = 1

    def read(index: Index) -> np.ndarray:
        pairs = zip(index, part, strict=True)
        return array.read(tuple(wanted if view == slice(None) else view for wanted, view in pairs))

    axes = layout.axes or stated_axes(array.names, tuple(shape))
    stack = arranged(tuple(shape), read, axes, matlab=array.matlab)
    if min(stack.shape) < 1:
        return stack  # the caller refuses it
    order = _full_order(axes, len(shape), array.matlab)
    stack = _with_units(stack, array.steps, order)
    stack = replace(stack, views=frozenset(choices))
    return _recorded_part(name, stack, array, tuple(part), order)


def _view_axes(array: StoredArray) -> dict[str, int]:
    """Find the axes that run over views, each by the setting that chooses along it."""
    if array.names is None or len(array.names) != len(array.shape):
        return {}
    long = {axis: name.lower() for axis, name in enumerate(array.names) if array.shape[axis] > 1}
    letters = [axis_letter(name) for name in array.names]
    if not {"H", "W"} <= set(letters):
        return {}
    has_time = any(letters[axis] == "T" and name != "z" for axis, name in long.items())
    choices: dict[str, int] = {}
    for axis, name in long.items():
        setting = view_setting(name)
        if setting is None and has_time and (name == "z" or letters[axis] not in "THWC"):
            setting = "position"
        if setting is None or letters[axis] == "C":  # channels are chosen as for any other file
            continue
        if setting in choices:
            raise JotnetError(
                f"its axes {array.names[choices[setting]]} and {name} both run over views, and "
                f"`{setting}=` can choose along only one"
            )
        choices[setting] = axis
    return choices


def _full_order(axes: str | None, count: int, matlab: bool) -> str:
    """Give the letter of each stored axis, as ``arranged`` has taken them."""
    if axes:
        return axes if len(axes) == count else axes.replace("T", "")
    if count == 2:
        return "HW"
    picture = "HWC"[: count - 1]
    return picture + "T" if matlab else "T" + picture


def _with_units(stack: Stack, steps: Sequence[Step | None] | None, order: str) -> Stack:
    if steps is None or len(steps) != len(order):
        return stack
    by_letter = dict(zip(order, steps, strict=True))
    height = _converted(by_letter["H"], MICROMETRES)
    width = _converted(by_letter["W"], MICROMETRES)
    return replace(
        stack,
        image_seconds=_converted(by_letter.get("T"), SECONDS),
        pixel_size=(height, width) if height and width else None,
    )


def _converted(step: Step | None, factors: dict[str, float]) -> float | None:
    """Convert a step to the unit of ``factors``, if it is of that kind and is a usable number."""
    if step is None:
        return None
    size, unit = step
    factor = unit_factor(unit, factors)
    if factor is None or not 0 < size < math.inf:
        return None
    return size * factor


def _recorded_part(name: str, stack: Stack, array: StoredArray, part: Index, order: str) -> Stack:
    """Keep the images that were recorded, and refuse far more of them than the files can hold."""
    time_axis = order.index("T") if "T" in order else None
    chunk_bytes = array.chunk_bytes
    image_bytes = math.prod(stack.shape[1:]) * array.dtype.itemsize
    require_chunk_fits(chunk_bytes, array.stored_bytes)

    if array.coverage:
        coverage = array.coverage(part, time_axis)
    elif array.chunks and array.places:
        coverage = chunk_coverage(array.places(), array.shape, array.chunks, part, time_axis)
    else:
        coverage = Coverage(whole=[range(stack.shape[0])])

    # Room for images that were never written costs nothing, and so does not count.
    touched = [*coverage.whole, *coverage.partial]
    images = sum(map(len, touched)) or stack.shape[0]
    if array.omits_blank_chunks and touched:
        images = max(run.stop for run in touched)
    _require_unpackable(images * image_bytes, array.stored_bytes, chunk_bytes)

    gaps_may_be_dark = array.omits_blank_chunks and array.fill == 0
    # Along a later axis, a look at the last image would take a pass over the whole file.
    time_is_first = order.lstrip("-").startswith("T")
    stack = recorded_images(name, stack, coverage, array.fill, gaps_may_be_dark, time_is_first)
    _require_unpackable(stack.shape[0] * image_bytes, array.stored_bytes, chunk_bytes)
    return stack


def _require_unpackable(size: int, stored_bytes: int, chunk_bytes: int) -> None:
    """Refuse more than the files can hold. One chunk's worth has been allowed already."""
    if size > max(chunk_bytes, CAPTURE_ALLOWANCE):
        require_deflatable(size, stored_bytes)
