"""visionsim's folders, which ``transforms.json`` describes."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ...model.io.npy import read_header
from ...model.physics.stabilization import MOST_PLANES
from ...model.support.errors import JotnetError, require_whole
from ...model.support.files import reading
from .layout import LONGEST_SIDE, Layout
from .npy import open_npy
from .stacks import Stack, unpacked

DESCRIPTION = "transforms.json"
_ONE_ARRAY = "frames.npy"
_MOST_OFFSET = 2**62  # within NumPy's indices

Facts = Mapping[str, Any]
"""An object of the description, whose values are not yet checked."""


@dataclass(frozen=True)
class _Place:
    """Where an image is: at an offset in a file's array, or without one that whole array."""

    file: Path
    offset: int | None


def description_for(path: Path) -> Path | None:
    """Find the description of a folder or its ``frames.npy``, if the planes are not in PNGs."""
    if not path.is_dir() and path.name.lower() not in (DESCRIPTION, _ONE_ARRAY):
        return None
    folder = path if path.is_dir() else path.parent
    description = _find_in_any_case(folder, DESCRIPTION)
    if description is None:
        return None
    names_arrays = path.name.lower() == DESCRIPTION and b".npy" in path.read_bytes()
    if names_arrays or any(folder.glob("*.[nN][pP][yY]")):
        return description
    return None


def open_visionsim(path: Path, layout: Layout) -> Stack:
    """Open the arrays that the description at ``path`` lists, or the one that lies beside it."""
    facts = json.loads(path.read_bytes(), object_pairs_hook=_normalized)
    if not isinstance(facts, dict):
        raise JotnetError("it is not a JSON object")
    entries = facts.get("frames") or [{}]
    if str(entries[0].get("file_path", "")).lower().endswith(".npy"):
        stack = _open_listed(_places(path.parent, facts, entries), facts | entries[0])
    else:
        stack = _open_one_array(path.parent, facts)
    return stack.noting(*_overruled(layout))


def _find_in_any_case(folder: Path, name: str) -> Path | None:
    return next((file for file in folder.iterdir() if file.name.lower() == name), None)


def _normalized(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """Build a JSON object with keys in lower case and 2.0 as 2. Refuse a key with two values."""
    facts: dict[str, object] = {}
    for key, value in pairs:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        earlier = facts.setdefault(key.strip().lower(), value)
        if earlier != value:
            raise JotnetError(f"it gives {key} twice")
    return facts


def _overruled(layout: Layout) -> list[str]:
    """Warn of the settings that the description decides."""
    settings = ("format", "axes", "dataset", "bit_order", "header")
    return [
        f"`{name}=` has no effect: {DESCRIPTION} describes this capture"
        for name in settings
        if getattr(layout, name) is not None
    ]


def _open_one_array(folder: Path, facts: Facts) -> Stack:
    file = _find_in_any_case(folder, _ONE_ARRAY) or folder / _ONE_ARRAY
    is_packed = facts.get("bitpack")
    if is_packed not in (None, False, True):
        raise JotnetError(f"bitpack is {is_packed!r}; expected true or false")
    packed_axis = None
    if is_packed:
        packed_axis = facts.get("bitpack_dim", "none")  # so that a missing one is refused
    stack = _open_array(file, facts, packed_axis, has_time=True)
    return replace(stack, sources=(file,))


def _places(folder: Path, facts: Facts, entries: list[Facts]) -> list[_Place]:
    """Check the description's list of images, and say where each is."""
    first = {**facts, **entries[0]}
    places = []
    for entry in entries:
        name = Path(entry.get("file_path", "").replace("\\", "/"))
        if name.is_absolute() or ".." in name.parts or not name.name:
            raise JotnetError(f"the file_path {entry.get('file_path')!r} is not within its folder")
        for key in ("bitpack_dim", "bitplanes"):
            if entry.get(key, facts.get(key)) != first.get(key):
                raise JotnetError(f"its frames differ in {key}")
        offset = entry.get("offset")
        if offset is not None:
            require_whole("an offset", offset, 0, _MOST_OFFSET)
        places.append(_Place(folder / name, offset))
    return places


def _open_listed(places: list[_Place], facts: Facts) -> Stack:
    has_time = places[0].offset is not None

    @lru_cache(1)
    def array(file: Path) -> Stack:
        return _open_array(file, facts, facts.get("bitpack_dim"), has_time)

    first = array(places[0].file)
    for place in places:
        if array(place.file).shape[1:] != first.shape[1:]:
            raise JotnetError(f"{place.file.name} and {places[0].file.name} differ in channels")
        has_offset = place.offset is not None
        if has_offset != has_time or (place.offset or 0) >= array(place.file).shape[0]:
            raise JotnetError(f"{place.file.name} has no image at the offset {place.offset}")

    def read(start: int, stop: int) -> np.ndarray:
        parts = []
        for file, run in _runs(places[start:stop]):
            with reading(file, "capture"):
                parts.append(array(file).read(run.start, run.stop))
        return np.concatenate(parts)

    def count_run(file: Path, run: range) -> np.ndarray:
        with reading(file, "capture"):
            stack = array(file)
            assert stack.count
            return stack.count(run.start, run.stop)

    def count(start: int, stop: int) -> np.ndarray:
        return reduce(np.add, (count_run(file, run) for file, run in _runs(places[start:stop])))

    summed = facts.get("bitplanes") or 1
    require_whole("bitplanes", summed, 1, MOST_PLANES)
    return Stack(
        (len(places), *first.shape[1:]),
        read,
        summed=summed if summed > 1 else None,
        sources=tuple({place.file for place in places}),
        count=count if first.count else None,
    )


def _runs(places: list[_Place]) -> Iterator[tuple[Path, range]]:
    """Join images that follow each other in one file. Yields the file, and their offsets."""
    shifts = [(place.file, (place.offset or 0) - number) for number, place in enumerate(places)]
    first = 0
    for (file, shift), run in groupby(shifts):
        length = len(list(run))
        yield file, range(first + shift, first + shift + length)
        first += length


def _open_array(file: Path, facts: Facts, packed_axis: Any, has_time: bool) -> Stack:
    """Open an array as ``(T, H, W, C)``, and check that it is what the description says."""
    image_shape = _image_shape(facts)
    axes = "THW" if has_time else "HW"
    if packed_axis is not None:
        require_whole("bitpack_dim", packed_axis, axes.index("H"), axes.index("W"))
    with reading(file, "capture"):
        stored_shape = read_header(file)[0]
        if len(stored_shape) == len(axes) + 1:
            axes += "C"
        stack = open_npy(file, Layout(axes=axes))
    if "C" not in axes:
        stack = stack.rearranged((*stack.shape[1:], 1), lambda planes: planes[..., None])
    if packed_axis is not None:
        axis = "THW".index(axes[packed_axis])
        stack = unpacked(stack, axis, length=image_shape[axis - 1])
    is_grey = stack.shape[3] == 1  # visionsim's grey output keeps the c of its colour input
    compared = 2 if is_grey else len(image_shape)
    if stack.shape[1 : 1 + compared] != image_shape[:compared]:
        raise JotnetError(
            f"{file.name} has {stack.shape[1:]}, and {DESCRIPTION} gives {image_shape}"
        )
    return stack


def _image_shape(facts: Facts) -> tuple[int, ...]:
    keys = ["h", "w"]
    if facts.get("c") is not None:
        keys.append("c")
    missing = [key for key in keys if key not in facts]
    if missing:
        raise JotnetError(f"it lacks {', '.join(missing)}")
    for key in keys:
        require_whole(key, facts[key], 1, LONGEST_SIDE)
    return tuple(facts[key] for key in keys)
