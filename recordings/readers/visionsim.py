"""visionsim's folders, which ``transforms.json`` describes."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ...model.io.npy import read_header
from ...model.support.errors import JotnetError, require_whole
from ...model.support.files import reading
from .arrays import open_npy
from .layout import Layout
from .stacks import Stack, unpacked

DESCRIPTION, _ONE_ARRAY = "transforms.json", "frames.npy"


def description_for(path: Path) -> Path | None:
    """That of a folder or of its ``frames.npy``, if the planes are in arrays and not in PNGs."""
    if not path.is_dir() and path.name.lower() not in (DESCRIPTION, _ONE_ARRAY):
        return None
    folder = path if path.is_dir() else path.parent
    if not (description := _named(folder, DESCRIPTION)):
        return None
    arrays = path.name.lower() == DESCRIPTION and b".npy" in path.read_bytes()
    return description if arrays or any(folder.glob("*.[nN][pP][yY]")) else None


def _named(folder: Path, name: str) -> Path | None:
    return next((file for file in folder.iterdir() if file.name.lower() == name), None)


def open_visionsim(path: Path, layout: Layout) -> Stack:
    facts = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    if not isinstance(facts, dict):
        raise JotnetError("it is not a JSON object")
    entries = facts.get("frames") or [{}]
    if not str(entries[0].get("file_path", "")).lower().endswith(".npy"):
        file = _named(path.parent, _ONE_ARRAY) or path.with_name(_ONE_ARRAY)
        packing = facts.get("bitpack_dim", "none") if _flag(facts.get("bitpack")) else None
        return replace(_open_array(file, facts, packing), sources=(file,))

    first, places = facts | entries[0], []
    for entry in entries:
        name, offset = Path(entry.get("file_path", "").replace("\\", "/")), entry.get("offset")
        if name.is_absolute() or ".." in name.parts or not name.name:
            raise JotnetError(f"the file_path {entry.get('file_path')!r} is not within its folder")
        for key in ("bitpack_dim", "bitplanes"):
            if entry.get(key, facts.get(key)) != first.get(key):
                raise JotnetError(f"its frames differ in {key}")
        if offset is not None:
            require_whole("an offset", offset, 0, 2**62)
        places.append((path.parent / name, offset))
    return _listed(places, first)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Also with 2.0 as 2, and with keys in any case."""
    facts: dict[str, Any] = {}
    for key, value in pairs:
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        if facts.setdefault(key.strip().lower(), value) is not value:
            raise JotnetError(f"it gives {key} twice")
    return facts


def _flag(value: object) -> bool:
    if value not in (None, False, True):
        raise JotnetError(f"bitpack is {value!r}; expected true or false")
    return bool(value)


def _listed(places: list[tuple[Path, int | None]], facts: Mapping[str, Any]) -> Stack:
    """Each frame is an image in some file, or without an offset that file's only one."""
    single = places[0][1] is None

    @lru_cache(1)
    def array(file: Path) -> Stack:
        return _open_array(file, facts, facts.get("bitpack_dim"), single)

    for file, offset in places:
        if (offset is None) != single or (offset or 0) >= array(file).shape[0]:
            raise JotnetError(f"{file.name} has no image at the offset {offset}")

    def parts(start: int, stop: int, take: str) -> Iterator[np.ndarray]:
        runs = groupby(range(start, stop), lambda n: (places[n][0], (places[n][1] or 0) - n))
        for (file, shift), run in runs:
            numbers = list(run)
            with reading(file, "capture"):
                part = getattr(array(file), take)(numbers[0] + shift, numbers[-1] + shift + 1)
            yield part

    def read(start: int, stop: int) -> np.ndarray:
        return np.concatenate(list(parts(start, stop, "read")))

    def count(start: int, stop: int) -> np.ndarray:
        return reduce(np.add, parts(start, stop, "count"))

    require_whole("bitplanes", summed := facts.get("bitplanes") or 1, 1, 65535)
    shape, files = (len(places), *array(places[0][0]).shape[1:]), {file for file, _ in places}
    stack = Stack(shape, read, summed=summed if summed > 1 else None, sources=tuple(files))
    return replace(stack, count=array(places[0][0]).count and count)


def _open_array(file: Path, facts: Mapping[str, Any], packing: Any, single: bool = False) -> Stack:
    if missing := [key for key in ("h", "w", "c") if key not in facts]:
        raise JotnetError(f"it lacks {', '.join(missing)}")
    for key in "hwc":
        require_whole(key, facts[key], 1, 10**6)
    plane = facts["h"], facts["w"], facts["c"]
    if packing is not None:
        require_whole("bitpack_dim", packing, 1 - single, 2 - single)
    with reading(file, "capture"):
        channels = len(read_header(file)[0]) == 4 - single
        stack = open_npy(file, Layout(axes="T" * (not single) + "HW" + "C" * channels))
    if not channels:
        stack = stack.rearranged((*stack.shape[1:], 1), lambda planes: planes[..., None])
    if packing is not None:
        stack = unpacked(stack, packing + single, plane[packing + single - 1])
    if stack.shape[1:] != plane:
        raise JotnetError(f"{file.name} has {stack.shape[1:]}, and {DESCRIPTION} gives {plane}")
    return stack
