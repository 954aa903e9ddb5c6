"""Which files of a folder are the recording, and in what order."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

from ...model.support.errors import JotnetError
from .layout import Layout
from .named_views import choose_named_view, is_micromanager_image
from .tiff_links import COMPANION_SUFFIX, LinkedSeries, LinkedView, find_links
from .zarr import is_zarr

Kind = Callable[[Path], str | None]
"""Gives a file's format, or None if it is no capture."""

Numbers = tuple[int, ...]
"""The numbers in a file's name, from left to right."""

_USE_PATTERN = "To choose, give a quoted pattern such as 'folder/name*' as the capture"
_NAMES_LISTED = 3  # in a message


@dataclass(frozen=True)
class Series:
    """A recording's ``files`` in order, with their ``numbers`` and any ``notes`` for the user.

    ``chosen`` are the settings that picked them by their names. A file whose index is in ``linked``
    stands for that view of all the files that its metadata ties it to.
    """

    files: list[Path]
    numbers: list[Numbers]
    notes: list[str]
    chosen: frozenset[str] = frozenset()
    linked: dict[int, LinkedView] = field(default_factory=dict)

    @classmethod
    def of_one(cls, file: Path) -> "Series":
        """Make the series of a single file."""
        return cls([file], [()], [])

    def gaps(self, lengths: Sequence[int]) -> list[str]:
        """Warn of skipped numbers. They may count files, or planes, which ``lengths`` gives."""
        gaps = []
        for index, (before, after) in enumerate(pairwise(self.numbers)):
            step = _step(before, after)
            counts_planes = step in (lengths[index], lengths[index + 1])
            if step > 1 and not counts_planes:
                gaps.append(index)
        if not gaps:
            return []
        last = self.files[gaps[0]]
        following = self.files[gaps[0] + 1]
        note = f"the files' numbers have a gap between {last.name} and {following.name}"
        if len(gaps) > 1:
            note += f", and in {len(gaps) - 1:,} more places"
        return [note]


def is_pattern(path: Path) -> bool:
    """Tell whether a path has wildcards, and is not the name of a file."""
    return not path.exists() and _before_pattern(path) != path.parts


def series_of_file(path: Path, kind: str | None, layout: Layout) -> Series:
    """Make the series of one file, with any others that its metadata ties it to."""
    may_link = kind == ".tif" or (path.suffix.lower() == COMPANION_SUFFIX and not layout.format)
    links = find_links(path, path.parent, layout) if may_link and not layout.axes else None
    if links is None:
        return Series.of_one(path)
    view = links.view(layout)
    notes = []
    if view.pages.files != (path,):
        notes.append(
            f"{path.name} is part of a series of {len(links.files):,} files, and was read with "
            "them; `axes='THW'` reads only its own pages"
        )
    return Series([path], [()], notes, linked={0: view})


def find_series(path: Path, kind: Kind, layout: Layout) -> Series:
    """Find the recording in a folder and those within it, or among a pattern's matches."""
    found: Iterable[Path]
    if path.is_dir():
        root = path
        found = _walk(path)
    else:
        root = Path(*_before_pattern(path))
        found = map(Path, glob.glob(str(path), recursive=True))
    files = sorted(file for file in found if kind(file))
    if not files:
        raise JotnetError(f"{path} holds no captures")

    groups = _group_by_name(files, root, kind)
    rivals = _rivals(groups, root)
    links = {} if layout.axes else _linked_series(rivals, root, kind, layout)
    if links:
        groups = _group_by_name(_standing_for_links(rivals, links), root, kind)
    if is_micromanager_image(rivals[0][0]) and not links:  # its views may have unlike names
        candidates = [file for file in files if is_micromanager_image(file)]
    else:
        candidates = _choose(path, root, groups, kind)

    named = choose_named_view(path, root, candidates, layout)
    numbers = _in_order(named.files, root)
    chosen = list(numbers)
    within_files = replace(layout, **dict.fromkeys(named.chosen))  # type: ignore[arg-type]
    linked = {}
    for index, file in enumerate(chosen):
        if file in links:
            linked[index] = links[file].view(within_files, files)

    notes = list(named.notes)
    considered = set(candidates)
    for file in candidates:
        if file in links:
            considered |= links[file].files
    others = [file for file in files if file not in considered]
    if others:
        names = _some_names(others, root)
        notes.append(f"not of the series of {chosen[0].name}, and left out: {names}")
    firsts = [group[0] for group in groups if group[0] in numbers]
    if len(firsts) > 1:
        names = _some_names(firsts, root)
        notes.append(f"files of unlike names were joined: {names}. {_USE_PATTERN}")
    return Series(chosen, list(numbers.values()), notes, named.chosen, linked)


def _linked_series(
    groups: list[list[Path]], root: Path, kind: Kind, layout: Layout
) -> dict[Path, LinkedSeries]:
    """Find the series that metadata puts each file in. Each series is parsed only once."""
    links: dict[Path, LinkedSeries] = {}
    for group in groups:
        if kind(group[0]) != ".tif":
            continue
        for file in group:
            if file in links:
                continue
            series = find_links(file, root, layout)
            if series is None:
                break  # the others of its name are plain files too
            links |= dict.fromkeys(series.files, series)
    return links


def _standing_for_links(groups: list[list[Path]], links: dict[Path, LinkedSeries]) -> list[Path]:
    """List the files of the groups that have links, with only the first file of each series."""
    files = []
    seen = set()
    for file in sorted(file for group in groups if group[0] in links for file in group):
        description = links[file].description if file in links else file
        if description not in seen:
            seen.add(description)
            files.append(file)
    return files


def _walk(folder: Path) -> Iterator[Path]:
    for entry in os.scandir(folder):
        if entry.name.startswith((".", "__MACOSX")):
            continue
        if entry.is_file() or is_zarr(Path(entry)):
            yield Path(entry)
        elif entry.is_dir(follow_symlinks=False):
            yield from _walk(Path(entry))


def _before_pattern(path: Path) -> tuple[str, ...]:
    """Take the parts of a path that come before its first wildcard."""
    for index, part in enumerate(path.parts):
        if re.search(r"[*?\[]", part):
            return path.parts[:index]
    return path.parts


def _group_by_name(files: list[Path], root: Path, kind: Kind) -> list[list[Path]]:
    """Group files of one format whose names differ only in numbers, letter case and separators."""
    groups = defaultdict(list)
    for file in files:
        without_numbers = re.sub(r"\d+", "#", _name(file, root))
        without_separators = re.sub(r"[^\w/#]|_", "", without_numbers)
        groups[kind(file), without_separators].append(file)
    return list(groups.values())


def _choose(path: Path, root: Path, groups: list[list[Path]], kind: Kind) -> list[Path]:
    """Take the files of the group that is the recording, or of several that share one count."""
    rivals = _rivals(groups, root)
    joined = [file for group in rivals for file in group]
    kinds = sorted({kind(file) or "" for file in joined})
    numbers = sorted(_numbers(file, root) for file in joined)
    steps = [_step(before, after) for before, after in pairwise(numbers) if before]
    if len(kinds) == 1 and all(step == 1 for step in steps):
        return joined
    if len(rivals) == 1 or len(rivals[0]) > len(rivals[1]):
        return rivals[0]
    if len(kinds) > 1:
        raise JotnetError(f"the folder {path} mixes {', '.join(kinds)} files. {_USE_PATTERN}")
    firsts = _some_names([group[0] for group in rivals], root)
    raise JotnetError(f"{path} holds several series, which begin with {firsts}. {_USE_PATTERN}")


def _rivals(groups: list[list[Path]], root: Path) -> list[list[Path]]:
    """List the groups that may be the recording, largest first.

    Numbered ones are preferred, then those in the root itself, then those of several files.
    """
    numbered = [group for group in groups if _numbers(group[0], root)]
    groups = numbered or groups
    in_root = [group for group in groups if group[0].parent == root]
    groups = in_root or groups
    of_several = [group for group in groups if len(group) > 1]
    groups = of_several or groups
    return sorted(groups, key=len, reverse=True)


def _in_order(files: list[Path], root: Path) -> dict[Path, Numbers]:
    """Put files in order, each with its numbers. Folders' numbers count only if they must."""
    numbers = {file: _numbers(file, file.parent) for file in files}
    are_distinct = len(set(numbers.values())) == len(files)
    if not (are_distinct and all(numbers.values())):
        numbers = {file: _numbers(file, root) for file in files}
    files = sorted(files, key=lambda file: (numbers[file], str(file).casefold()))

    # 1.9 and 1.10 count up, and so are no decimals, as 0.25 and 0.5 are.
    count_up = all(_step(numbers[one], numbers[other]) == 1 for one, other in pairwise(files))
    times = {} if count_up else _decimal_times(files)
    if times:
        files.sort(key=lambda file: times[file])
        return {file: (place,) for place, file in enumerate(files)}

    for one, other in pairwise(files):
        if numbers[one] and numbers[one] == numbers[other]:
            raise JotnetError(f"{one} and {other} have the same number. {_USE_PATTERN}")
    return {file: numbers[file] for file in files}


def _decimal_times(files: list[Path]) -> dict[Path, float]:
    """Read a time from each name, if all begin alike and then differ in a decimal."""
    prefixes = set()
    times = {}
    for file in files:
        match = re.fullmatch(r"(.*?)(\d+\.\d+)\D*", _name(file, file.parent))
        if not match:
            return {}
        prefixes.add(match[1])
        times[file] = float(match[2])
    are_distinct = len(set(times.values())) == len(files)
    return times if len(prefixes) == 1 and are_distinct else {}


def _step(before: Numbers, after: Numbers) -> int:
    """Measure the rise in the first number that differs."""
    for old, new in zip(before, after, strict=False):
        if old != new:
            return new - old
    return 0


def _name(file: Path, root: Path) -> str:
    """Give a file's path within the root, in lower case and without its suffix."""
    return re.sub(r"\.\w+(\.gz)?$", "", file.relative_to(root).as_posix().casefold())


def _numbers(file: Path, root: Path) -> Numbers:
    return tuple(int(digits) for digits in re.findall(r"\d+", _name(file, root)))


def _some_names(files: list[Path], root: Path) -> str:
    names = ", ".join(str(file.relative_to(root)) for file in files[:_NAMES_LISTED])
    if len(files) > _NAMES_LISTED:
        names += f" and {len(files) - _NAMES_LISTED:,} more"
    return names
