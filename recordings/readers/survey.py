"""A look at each file of a recording, which settles how all of them are read."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...model.support.errors import JotnetError
from . import cameras
from .hints import time_runs_along
from .layout import Layout
from .opener import Opener
from .selection import Selection, channels_differ
from .series import Series

_VALUES_TO_SHOW_GREY = 100  # so many lit values are hardly equal in all channels by chance
_PLANES_SAMPLED = 64  # to see which axis is time
_JOTS_SAMPLED = 2**22
_MOST_FILE_NOTES = 8  # a folder of thousands of files must not bury the other notes

_CROPPED_TO_MASK = (
    "the mask has the size of a SwissSPAD2's active area, so the planes were cropped to it, as "
    f"with `camera={cameras.GREY!r}`; for the colour camera give `camera={cameras.COLOUR!r}`"
)
_NOT_CROPPED = (
    "a SwissSPAD2 has dead margins, and the colour one has swapped columns; "
    f"`camera={cameras.GREY!r}` or `camera={cameras.COLOUR!r}` puts them right"
)


@dataclass(frozen=True)
class Survey:
    """What a recording's files hold, and how to read them.

    ``layout`` is the given one, with what the files and the masks add to it. ``lengths`` are the
    images in each file, ``size`` their height and width, and ``sources`` further files that those
    lead to. ``packed`` and ``parallel`` are as a ``PlaneSource`` has them, and the time and
    the pixel size as the first file's ``Stack`` has them.
    """

    layout: Layout
    selection: Selection
    lengths: list[int]
    size: tuple[int, ...]
    packed: bool
    parallel: bool
    sources: list[Path]
    notes: list[str]
    image_seconds: float | None
    pixel_size: tuple[float, float] | None


@dataclass(frozen=True)
class _FileFacts:
    """What is kept of a file once it is closed. ``shape`` and ``packed`` are after selection."""

    shape: tuple[int, ...]
    has_channels: bool
    packed: bool
    parallel: bool
    sources: tuple[Path, ...]
    chosen: frozenset[str]
    notes: tuple[str, ...]

    @property
    def is_rgb(self) -> bool:
        return self.shape[3:] == (3,)


def survey_files(
    series: Series, opener: Opener, mask_shapes: Collection[tuple[int, ...]]
) -> Survey:
    """Look at each file of a series, and refuse files that make no single recording."""
    given = opener.layout
    with opener.using(0) as first:
        camera, camera_notes = _choose_camera(given, first.shape, mask_shapes)
    layout = replace(given, camera=camera, summed=_planes_summed(given, first.summed, series))

    in_colour = Selection(camera, given.channel, colour=True)
    facts = [_look_at(opener, index, in_colour) for index in range(len(series.files))]
    _require_alike(series, [file.shape for file in facts])
    lengths = [file.shape[0] for file in facts]

    colour = all(file.is_rgb for file in facts) and _shows_colour(opener, in_colour)
    selection = replace(in_colour, colour=colour)
    # Grey that is stored as RGB has each plane's channels compared, so it must be unpacked.
    has_grey_as_rgb = not colour and any(file.is_rgb for file in facts)

    notes = [*series.notes, *_file_notes(series, facts), *camera_notes, *series.gaps(lengths)]
    if first.other_axes:
        notes += _doubt_axes(opener, selection, first.other_axes)
    notes += _unused_settings(given, layout, facts)
    if series.linked and given.dataset is not None:
        notes.append("`dataset=` has no effect: a TIFF has no named arrays")
    return Survey(
        layout=layout,
        selection=selection,
        lengths=lengths,
        size=facts[0].shape[1:3],
        packed=all(file.packed for file in facts) and not has_grey_as_rgb,
        parallel=all(file.parallel for file in facts),
        sources=[source for file in facts for source in file.sources],
        notes=notes,
        image_seconds=first.image_seconds,
        pixel_size=first.pixel_size,
    )


def _choose_camera(
    given: Layout, shape: tuple[int, ...], mask_shapes: Collection[tuple[int, ...]]
) -> tuple[str | None, list[str]]:
    """Take the camera that is given, or that a mask's shape implies. Returns it, and any notes."""
    if given.camera:
        return given.camera, []
    _, height, width = shape[:3]
    if cameras.ACTIVE_SIZES.get((height, width)) in mask_shapes:
        return cameras.GREY, [_CROPPED_TO_MASK]
    if given.format in ("swissspad2-half", "swissspad2-full"):
        return None, [_NOT_CROPPED]
    return None, []


def _planes_summed(given: Layout, stated: int | None, series: Series) -> int | None:
    """Take the planes in each image from the first file, if it states them."""
    if stated is None:
        return given.summed
    if given.summed not in (None, stated):
        raise JotnetError(
            f"{series.files[0]} says that each image sums {stated} planes, not {given.summed}"
        )
    return stated


def _look_at(opener: Opener, index: int, selection: Selection) -> _FileFacts:
    with opener.using(index) as stored:
        selected = selection.apply(stored)
    return _FileFacts(
        shape=selected.shape,
        has_channels=len(stored.shape) > 3,
        packed=selected.count is not None,
        parallel=selected.parallel,
        sources=selected.sources,
        chosen=stored.views,
        notes=stored.notes,
    )


def _file_notes(series: Series, facts: list[_FileFacts]) -> list[str]:
    """Give the first file's notes, and the first few of another kind that later files have."""
    notes = list(facts[0].notes)
    seen = {_without_numbers(note, series.files[0]) for note in notes}
    for path, file in zip(series.files[1:], facts[1:], strict=True):
        for note in file.notes:
            wording = _without_numbers(note, path)
            if wording not in seen and len(seen) < _MOST_FILE_NOTES:
                seen.add(wording)
                notes.append(note if path.name in note else f"in {path.name}, {note}")
    return notes


def _without_numbers(note: str, path: Path) -> str:
    return re.sub(r"[\d,]+", "", note.replace(path.name, ""))


def _require_alike(series: Series, shapes: list[tuple[int, ...]]) -> None:
    """Refuse a file whose planes differ in size from most, or a stray image among stacks."""
    sizes = [shape[1:3] for shape in shapes]
    usual_size, _ = Counter(sizes).most_common(1)[0]
    usual = sizes.index(usual_size)
    may_have_stray = not all(series.numbers) and max(shape[0] for shape in shapes) > 1
    for file, shape in zip(series.files, shapes, strict=True):
        if shape[1:3] != usual_size:
            raise JotnetError(_unlike_sizes(file, shape, series.files[usual], shapes[usual]))
        if may_have_stray and shape[0] == 1:
            raise JotnetError(
                f"{file} is one image beside longer files, and none is numbered; "
                "name the capture's own file"
            )


def _unlike_sizes(
    odd: Path, odd_shape: tuple[int, ...], usual: Path, usual_shape: tuple[int, ...]
) -> str:
    message = (
        f"{odd} has planes of {odd_shape[2]}x{odd_shape[1]}, "
        f"and {usual.name} of {usual_shape[2]}x{usual_shape[1]}"
    )
    if odd_shape[:2] == usual_shape[:2]:
        message += ". If time is their last axis, give `axes='HWT'`"
    return message


def _shows_colour(opener: Opener, selection: Selection) -> bool:
    """Tell colour from grey that is stored as RGB, which shows as soon as a few pixels are lit."""
    lit = 0
    for index in range(len(opener.files)):
        with opener.using(index) as stored:
            stack = selection.apply(stored)
            for number in range(stack.shape[0]):
                plane = stack.read(number, number + 1)
                if channels_differ(plane):
                    return True
                if plane.min() < plane.max():  # a plane that is all lit says nothing
                    lit += int(np.count_nonzero(plane))
                if lit >= _VALUES_TO_SHOW_GREY:
                    return False
    return False


def _doubt_axes(opener: Opener, selection: Selection, other_axes: str) -> list[str]:
    """Warn if the first file, which does not state its axes, seems to have the other ones."""
    with opener.using(0) as stored:
        stack = selection.apply(stored)
        planes, height, width = stack.shape
        affordable = max(_JOTS_SAMPLED // (height * width), 2)
        sample = stack.read(0, min(planes, _PLANES_SAMPLED, affordable))
    if other_axes == "HWT":
        assumed_axes = "THW"
        suspect_axis = 2
        place = "last"
    else:
        assumed_axes = "HWT"
        suspect_axis = 1
        place = "first"
    if not time_runs_along(sample, stack.shape, suspect_axis):
        return []
    return [
        f"{opener.files[0].name} was read as {planes:,} planes of {width}x{height}, "
        f"but time seems to be its {place} axis. "
        f"If so give `axes={other_axes!r}`, and if not `axes={assumed_axes!r}`"
    ]


def _unused_settings(given: Layout, settled: Layout, facts: list[_FileFacts]) -> list[str]:
    notes = []
    chosen = {setting for file in facts for setting in file.chosen}
    for setting in ("position", "gate"):
        choice = getattr(given, setting)
        if choice is not None and setting not in chosen:
            notes.append(f"`{setting}={choice}` has no effect: the capture has only one {setting}")
    has_channels = "channel" in chosen or any(file.has_channels for file in facts)
    if given.channel is not None and not has_channels:
        notes.append(f"`channel={given.channel}` has no effect: the capture is grey")
    if given.counts and settled.summed:
        notes.append(
            f"`counts=True` has no effect: each image is known to sum {settled.summed} planes"
        )
    return notes
