"""Which files of a folder are the recording, and in what order."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ...model.support.errors import JotnetError
from .stores import is_zarr

Kind = Callable[[Path], str | None]
"""A file's format, or None if it is no capture."""
_PATTERN = "To choose, give a quoted pattern such as 'folder/name*' as the capture"


@dataclass(frozen=True)
class Series:
    """``files`` in order, with their ``numbers``, which are empty if they have none."""

    files: list[Path]
    numbers: list[tuple[int, ...]]
    notes: list[str]

    def gaps(self, lengths: Sequence[int]) -> list[str]:
        """Numbers may count files, or the planes before each, which ``lengths`` gives."""
        steps = [_step(*pair) for pair in pairwise(self.numbers)]
        gaps = [i for i, step in enumerate(steps) if step > 1 and step not in lengths[i : i + 2]]
        if not gaps:
            return []
        before, after = (file.name for file in self.files[gaps[0] :][:2])
        more = f", and in {len(gaps) - 1:,} more places" * (len(gaps) > 1)
        return [f"the files' numbers have a gap between {before} and {after}{more}"]


def _step(before: tuple[int, ...], after: tuple[int, ...]) -> int:
    return next((b - a for a, b in zip(before, after, strict=False) if a != b), 0)


def find_series(path: Path, kind: Kind) -> Series:
    """Of a folder and those within it, or of the files that a pattern matches."""
    root = path if path.is_dir() else Path(*_before_pattern(path))
    found = _walk(path) if path.is_dir() else map(Path, glob.glob(str(path), recursive=True))
    if not (files := sorted(file for file in found if kind(file))):
        raise JotnetError(f"{path} holds no captures")
    groups = defaultdict(list)
    for file in files:
        name = _name(file, root)
        groups[kind(file), re.sub(r"[^\w/#]|_", "", re.sub(r"\d+", "#", name))].append(file)

    chosen = _choose(path, root, list(groups.values()), kind)
    numbers = {file: _numbers(_name(file, root)) for file in chosen}
    own = {file: _numbers(_name(file, file.parent)) for file in chosen}
    numbers = own if len(set(own.values())) == len(own) and all(own.values()) else numbers
    chosen.sort(key=lambda file: (numbers[file], str(file).casefold()))
    if times := _times(chosen, numbers):
        chosen.sort(key=times.__getitem__)
        numbers = {file: (place,) for place, file in enumerate(chosen)}
    for a, b in pairwise(chosen):
        if numbers[a] and numbers[a] == numbers[b]:
            raise JotnetError(f"{a} and {b} have the same number. {_PATTERN}")

    notes = []
    if others := sorted(set(files) - set(chosen)):
        notes.append(f"not of the series of {chosen[0].name}, and left out: {_some(others, root)}")
    if len(firsts := [group[0] for group in groups.values() if group[0] in numbers]) > 1:
        notes.append(f"files of unlike names were joined: {_some(firsts, root)}. {_PATTERN}")
    return Series(chosen, [numbers[file] for file in chosen], notes)


def _times(files: list[Path], numbers: dict[Path, tuple[int, ...]]) -> dict[Path, float]:
    """Of names that differ in a decimal, as in 0.25 and 0.5, but not of 1.9 and 1.10."""
    found = [re.fullmatch(r"(.*?)(\d+\.\d+)(\D*)", _name(file, file.parent)) for file in files]
    if all(_step(numbers[a], numbers[b]) == 1 for a, b in pairwise(files)) or not all(found):
        return {}
    times = {file: float(match[2]) for file, match in zip(files, found, strict=True) if match}
    alike = len({match[1] for match in found if match}) == 1
    return times if alike and len(set(times.values())) == len(files) else {}


def _choose(path: Path, root: Path, groups: list[list[Path]], kind: Kind) -> list[Path]:
    """A group's names differ only in their numbers, letter case and separators."""
    numbered = [group for group in groups if _numbers(_name(group[0], root))]
    here = [group for group in numbered or groups if group[0].parent == root]
    candidates = sorted(here or numbered or groups, key=len, reverse=True)
    rivals = [group for group in candidates if len(group) >= min(len(candidates[0]), 2)]
    joined = [file for group in rivals for file in group]
    numbers = sorted(_numbers(_name(file, root)) for file in joined)
    kinds = sorted({kind(file) or "" for file in joined})
    if len(kinds) == 1 and all(not a or _step(a, b) == 1 for a, b in pairwise(numbers)):
        return joined  # one count, under several spellings
    if len(rivals) == 1 or len(rivals[0]) > len(rivals[1]):
        return rivals[0]
    if len(kinds) > 1:
        raise JotnetError(f"the folder {path} mixes {', '.join(kinds)} files. {_PATTERN}")
    firsts = _some([group[0] for group in rivals], root)
    raise JotnetError(f"{path} holds several series, which begin with {firsts}. {_PATTERN}")


def _walk(folder: Path) -> Iterator[Path]:
    for entry in os.scandir(folder):
        if not entry.name.startswith((".", "__MACOSX")):
            if entry.is_file() or is_zarr(Path(entry)):
                yield Path(entry)
            elif entry.is_dir(follow_symlinks=False):
                yield from _walk(Path(entry))


def is_pattern(path: Path) -> bool:
    return not path.exists() and _before_pattern(path) != path.parts


def _before_pattern(path: Path) -> tuple[str, ...]:
    wild = (index for index, part in enumerate(path.parts) if re.search(r"[*?\[]", part))
    return path.parts[: next(wild, None)]


def _name(file: Path, root: Path) -> str:
    """Within the root, in lower case, and without its suffix."""
    return re.sub(r"\.\w+(\.gz)?$", "", file.relative_to(root).as_posix().casefold())


def _numbers(name: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", name)))


def _some(files: list[Path], root: Path) -> str:
    names = ", ".join(str(file.relative_to(root)) for file in files[:3])
    return names + f" and {len(files) - 3:,} more" * (len(files) > 3)
