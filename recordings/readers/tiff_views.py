"""Which TIFF pages are one view's planes, by the axes that the metadata gives them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...model.support.errors import JotnetError
from .axes import MOST_CHANNELS
from .choice import choose
from .layout import Layout
from .tiff_scale import Scale

_MOST_PAGES = 2**26  # tifffile makes a list of all that are declared, whether they exist or not

# These are tifffile's letters. Any other axis that is not time counts positions.
_GATE_AXES = "HP"  # lifetime and phase
_CHANNEL_AXES = "CE"  # channel and wavelength
_AXIS_NAMES = {"R": "stage position", "Z": "Z slice", "A": "angle", "M": "tile"}


@dataclass(frozen=True)
class PageGrid:
    """The recorded pages of one image series.

    Attributes
    ----------
    axes, shape
        The axes along which pages lie, in tifffile's letters, and their declared lengths.
    places
        Each page's flat index in that shape.
    files, file_numbers
        The files, and which of them holds each page.
    pages
        Each page's number in its file or, with ``by_offset``, the byte where its pixels begin.
    time_axes
        The axes that may be time, likeliest first. Tools label a plain stack as slices or channels.
    planned
        The images that the run was to have, if the shape does not tell.
    """

    axes: str
    shape: tuple[int, ...]
    places: np.ndarray
    files: tuple[Path, ...]
    file_numbers: np.ndarray
    pages: np.ndarray
    by_offset: bool = False
    time_axes: str = "T"
    planned: int = 0
    name: str = ""
    channel_names: tuple[str, ...] = ()
    scale: Scale = field(default_factory=Scale)
    notes: tuple[str, ...] = ()

    def where(self, kept: np.ndarray) -> "PageGrid":
        """Keep some of the pages."""
        return replace(
            self,
            places=self.places[kept],
            file_numbers=self.file_numbers[kept],
            pages=self.pages[kept],
        )

    def length(self, axes: str) -> int:
        """Count the declared places along some axes."""
        return math.prod(self.shape[axis] for axis in self._numbers(axes))

    def along(self, axes: str) -> np.ndarray:
        """Give each page's index along some axes, taken as one."""
        coordinates = np.unravel_index(self.places, self.shape)
        index = np.zeros(len(self.places), np.int64)
        for axis in self._numbers(axes):
            index = index * self.shape[axis] + coordinates[axis]
        return index

    def _numbers(self, axes: str) -> list[int]:
        return [number for number, letter in enumerate(self.axes) if letter in axes]


@dataclass(frozen=True)
class PageList:
    """One view's pages, as a ``PageGrid`` names them, with a row an image and a column a channel.

    ``chosen`` are the settings that picked it, and ``sources`` all the files of its series.
    """

    files: tuple[Path, ...]
    file_numbers: np.ndarray
    pages: np.ndarray
    by_offset: bool
    scale: Scale
    chosen: frozenset[str]
    notes: tuple[str, ...]
    sources: tuple[Path, ...] = ()

    def file_of(self, image: int) -> Path:
        """Find the file that holds an image."""
        return self.files[self.file_numbers[image, 0]]


def require_countable(shape: tuple[int, ...]) -> None:
    """Refuse a declared number of pages that must be damage."""
    if min(shape) < 1 or math.prod(shape) > _MOST_PAGES:
        raise JotnetError(f"it declares pages in the shape {shape}; the limit is {_MOST_PAGES:,}")


def choose_pages(
    grids: list[PageGrid],
    layout: Layout,
    count_pages: Callable[[Path], int] | None = None,
    whole: bool = True,
) -> PageList:
    """List the recorded pages of the view that a layout chooses, in the order of time.

    ``count_pages`` is given if files may lack pages that the grids name. ``whole`` is off if the
    user took only some of the files, so that the others are not missed.
    """
    if not any(len(grid.places) for grid in grids):
        raise JotnetError("it holds none of the pages that its metadata names")
    chosen = set()
    notes = []
    grid, positions = _choose_position(grids, layout)
    time_axis = _time_axis(grid, layout)
    declared = {"position": positions}

    for setting, letters in (("gate", _GATE_AXES), ("channel", _CHANNEL_AXES)):
        axes = letters.replace(time_axis, "")
        declared[setting] = grid.length(axes)
        if setting == "channel" and layout.channel is None and _may_be_colours(grid, axes):
            declared[setting] = 1
        if declared[setting] > 1:
            grid = _choose_along(grid, axes, setting, getattr(layout, setting))
    for setting, count in declared.items():
        if count > 1:
            chosen.add(setting)
        if count > 1 and whole and getattr(layout, setting) is None:
            notes.append(f"of {count:,} {setting}s that the metadata names, only one is there")

    if count_pages:
        grid = _without_absent_pages(grid, count_pages)
    times, rows = _rows(grid, time_axis)
    planned = max(grid.length(time_axis), grid.planned)
    notes += _missing_images(times, planned, whole)
    if time_axis == "C" and planned <= MOST_CHANNELS:
        notes.append(read_as_planes(grid.files[0], f"{planned} channels"))

    used, file_numbers = np.unique(grid.file_numbers[rows], return_inverse=True)
    return PageList(
        files=tuple(grid.files[number] for number in used),
        file_numbers=file_numbers.reshape(rows.shape),
        pages=grid.pages[rows],
        by_offset=grid.by_offset,
        scale=grid.scale,
        chosen=frozenset(chosen),
        notes=(*grid.notes, *notes),
    )


def read_as_planes(path: Path, found: str) -> str:
    """Word the note for a file whose axes were not taken as it states them."""
    return f"{path.name} has {found}, and each page was read as a plane; `axes=` names its axes"


def stopped_early(found: int, planned: int) -> str:
    """Word the note for a run that lacks its last images."""
    return (
        f"the recording stops early: only {found:,} of its {planned:,} images are there, "
        "and those were read"
    )


def _time_axis(grid: PageGrid, layout: Layout) -> str:
    for axis in grid.time_axes:
        length = grid.length(axis)
        if axis == "C" and layout.channel is not None and length <= MOST_CHANNELS:
            continue
        if length > 1:
            return axis
    return "T"


def _choose_position(grids: list[PageGrid], layout: Layout) -> tuple[PageGrid, int]:
    """Take one place on the stage and in depth. Returns it, and how many are declared."""
    names = {}
    homes = {}
    declared = 0
    for grid in grids:
        taken = _time_axis(grid, layout) + _GATE_AXES + _CHANNEL_AXES
        axes = "".join(axis for axis in grid.axes if axis not in taken and grid.length(axis) > 1)
        for index in np.unique(grid.along(axes)).tolist():
            parts = _describe_place(grid, axes, index)
            if len(grids) > 1 and grid.name:
                parts.insert(0, grid.name)
            names[declared + index] = ", ".join(parts)
            homes[declared + index] = (grid, axes, index)
        declared += grid.length(axes)
    number = choose("position", names, layout.position if declared > 1 else None)
    grid, axes, index = homes[number]
    return grid.where(grid.along(axes) == index), declared


def _describe_place(grid: PageGrid, axes: str, index: int) -> list[str]:
    parts: list[str] = []
    for axis in reversed(dict.fromkeys(axes)):
        index, coordinate = divmod(index, grid.length(axis))
        parts.insert(0, f"{_AXIS_NAMES.get(axis, 'axis ' + axis)} {coordinate}")
    return parts


def _may_be_colours(grid: PageGrid, axes: str) -> bool:
    """Tell whether one file's channels stay together, to be read as RGB or as equal greys."""
    if len(np.unique(grid.file_numbers)) > 1 or len(grid.files) > 1:
        return False
    channels = grid.length(axes)
    return channels == 3 or (channels <= MOST_CHANNELS and not any(grid.channel_names))


def _choose_along(grid: PageGrid, axes: str, setting: str, choice: int | None) -> PageGrid:
    index = grid.along(axes)
    names = {}
    for number, first in zip(*np.unique(index, return_index=True), strict=True):
        name = grid.files[grid.file_numbers[first]].name if len(grid.files) > 1 else ""
        if setting == "channel" and len(grid.channel_names) == grid.length(axes):
            name = grid.channel_names[number] or name
        names[int(number)] = name
    return grid.where(index == choose(setting, names, choice))


def _without_absent_pages(grid: PageGrid, count_pages: Callable[[Path], int]) -> PageGrid:
    counts = np.zeros(len(grid.files), np.int64)
    for number in np.unique(grid.file_numbers):
        counts[number] = count_pages(grid.files[number])
    return grid.where(grid.pages < counts[grid.file_numbers])


def _rows(grid: PageGrid, time_axis: str) -> tuple[np.ndarray, np.ndarray]:
    """Find the times that have a page for each channel. Returns them, and those pages' indices."""
    times, row = np.unique(grid.along(time_axis), return_inverse=True)
    channel_axes = _CHANNEL_AXES.replace(time_axis, "")
    channels, column = np.unique(grid.along(channel_axes), return_inverse=True)
    rows = np.full((len(times), len(channels)), -1)
    rows[row, column] = np.arange(len(grid.places))
    complete = (rows >= 0).all(axis=1)
    if not complete.any():
        raise JotnetError("it holds none of the pages that its metadata names for this view")
    return times[complete], rows[complete]


def _missing_images(times: np.ndarray, planned: int, whole: bool) -> list[str]:
    found = len(times)
    first = 0 if whole else times[0]
    expected = first + np.arange(found)
    skipped = expected[times != expected]
    if skipped.size:
        total = planned if whole else times[-1] + 1 - first
        return [
            f"{total - found:,} of the recording's {total:,} images are missing, first image "
            f"{skipped[0]:,}; the others were read as if there were no gap"
        ]
    if whole and found < planned:
        return [stopped_early(found, planned)]
    return []
