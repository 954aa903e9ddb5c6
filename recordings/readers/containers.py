"""What the formats that hold named arrays share: ``.npz``, HDF5, MATLAB and Zarr."""

import math
import re
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...model.io.unpacking import CAPTURE_ALLOWANCE, require_plausible
from ...model.support.errors import JotnetError
from .axes import Index, stated_axes
from .layout import Layout

_USUAL_NAME = "OUTPUT"  # preferred where a file holds several stacks
_MOST_BYTES_AT_ONCE = 2**31  # for arrays that can only be read whole
_MOST_GAIN_AT_ONCE = 300  # what is unpacked in one piece may be so many times the file's size
_LABEL_KEYS = ("DIMENSION_LABELS", "_ARRAY_DIMENSIONS", "axes", "dims")
_CHUNK_ALLOWANCE = 2**29  # some tools make every chunk 200 MB, however little it holds
_ARRAYS_LISTED = 12  # in a message
_VIEW_WORDS = {
    "position": "p pos position positions series scene well field fov view camera cam",
    "gate": "g gate gates delay delays gate_delay gate_step",
    "channel": "c ch channel channels",
}


def choose_array(shapes: Mapping[str, tuple[int, ...]], wanted: str | None) -> str:
    """Name the array that was asked for, or the only one that can be the capture."""
    shown = list(shapes.items())[:_ARRAYS_LISTED]
    listing = ", ".join(f"{name} {shape}" for name, shape in shown) or "no arrays"
    if len(shapes) > _ARRAYS_LISTED:
        listing += f" and {len(shapes) - _ARRAYS_LISTED:,} more"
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
    stored_bytes = path.stat().st_size
    require_plausible(size, stored_bytes, ratio=_MOST_GAIN_AT_ONCE, allowance=CAPTURE_ALLOWANCE)
    whole = cache(load)
    return lambda index: whole()[index]


def require_chunk_fits(chunk_bytes: int, stored_bytes: int) -> None:
    """Refuse a chunk that is far larger than its files, since a chunk is unpacked whole."""
    require_plausible(
        chunk_bytes, stored_bytes, ratio=_MOST_GAIN_AT_ONCE, allowance=_CHUNK_ALLOWANCE
    )


def axis_labels(attributes: Mapping[str, ArrayLike], shape: tuple[int, ...]) -> list[str] | None:
    """Find the names that an array's attributes give its axes. Those that settle them are best."""
    found = []
    for key in _LABEL_KEYS:
        if key not in attributes:
            continue
        labels = np.ravel(attributes[key]).tolist()
        text = ",".join(
            label.decode() if isinstance(label, bytes) else str(label) for label in labels
        )
        words = re.findall(r"\w+", text)
        names = list(words[0]) if len(words) == 1 else words
        if stated_axes(names, shape):
            return names
        if len(names) == len(shape):
            found.append(names)
    return found[0] if found else None


def view_setting(word: str) -> str | None:
    """Name the setting that chooses along an axis, if the axis's name says that it has views."""
    for setting, words in _VIEW_WORDS.items():
        if word.lower() in words.split():
            return setting
    return None


def choose_view(layout: Layout, setting: str, count: int) -> int:
    """Take the one of ``count`` views that a setting chooses, and refuse to mix them."""
    number: int | None = getattr(layout, setting)
    if number is None and count > 1:
        raise JotnetError(f"it holds {count} {setting}s; choose one with `{setting}=`, from 0")
    if number is not None and not 0 <= number < count:
        raise JotnetError(f"it has {setting}s 0 to {count - 1}, and no {setting} {number}")
    return number or 0
