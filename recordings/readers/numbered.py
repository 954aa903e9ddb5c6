"""Captures that a container keeps as many arrays with numbered names, such as one a frame."""

import bisect
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from statistics import median_low

import numpy as np

from ...model.support.axes import axis_letter
from ...model.support.errors import JotnetError
from .axes import MOST_CHANNELS
from .containers import choose_array, choose_view, view_setting
from .layout import Layout
from .stacks import Stack

_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")
_WORDS_FOR_IMAGES = ("", "image", "images", "img", "data", "dataset", "sum", "sums", "timepoint")
_MANY_IMAGES = 8  # so many are a recording by any name, and fewer may be such as dark1 and dark2

Shapes = Mapping[str, tuple[int, ...]]
"""The shape of each array, by its path within the container."""


@dataclass(frozen=True)
class Members:
    """The arrays that make a capture, in order of time, and the settings that chose ``views``."""

    names: list[str]
    views: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()

    def describing(self, stack: Stack) -> Stack:
        """Add what is known of the choice to the stack that the arrays make."""
        return replace(stack, views=stack.views | self.views).noting(*self.notes)


def choose_members(shapes: Shapes, layout: Layout) -> Members:
    """Find the array that is the capture, or the numbered ones that together are."""
    wanted = layout.dataset
    if wanted is not None and wanted.lstrip("/") not in shapes:
        members = _within_group(shapes, wanted.strip("/"), layout)
        if members:
            return members
    try:
        return Members([choose_array(shapes, wanted)])
    except JotnetError:
        families = [names for names in _families(shapes) if _is_recording(names, shapes)]
        has_stack = any(len(shape) > 2 and not image_shape(shape) for shape in shapes.values())
        if wanted is not None or has_stack or len(families) != 1:
            raise
    return _in_order(families[0], layout)


def image_shape(shape: tuple[int, ...]) -> tuple[int, ...] | None:
    """Give a shape without its axes of length 1, if that leaves a single image."""
    long = tuple(length for length in shape if length != 1)
    is_colour = len(long) == 3 and long[2] <= MOST_CHANNELS
    return long if len(long) == 2 or is_colour else None


def natural_key(name: str) -> list[Decimal | str]:
    """Make a key that sorts names by the values of their numbers."""
    parts = _NUMBER.split(name)
    return [Decimal(part) if index % 2 else part for index, part in enumerate(parts)]


def _within_group(shapes: Shapes, group: str, layout: Layout) -> Members | None:
    """Find the capture in a group that the user named. Its numbered stacks are joined too."""
    prefix = f"{group}/" if group else ""
    inner = {name: shape for name, shape in shapes.items() if name.startswith(prefix)}
    if not inner:
        return None
    families = _families(inner)
    if len(families) == 1:
        return _in_order(families[0], layout)
    return Members([choose_array(inner, None)])


def _families(shapes: Shapes) -> list[list[str]]:
    """Group the arrays of images whose names differ only in numbers."""
    families = defaultdict(list)
    for name, shape in shapes.items():
        if sum(length > 1 for length in shape) >= 2:
            words = tuple(_NUMBER.split(name)[::2])
            families[words].append(name)
    return [names for names in families.values() if len(names) > 1]


def _is_recording(names: list[str], shapes: Shapes) -> bool:
    """Tell whether numbered arrays are the images of a recording, by their shapes and names."""
    if not all(image_shape(shapes[name]) for name in names):
        return False
    word = _labels(names[0])[-1]
    is_known = word in _WORDS_FOR_IMAGES or axis_letter(word) == "T" or view_setting(word)
    return bool(is_known) or len(names) >= _MANY_IMAGES


def _labels(name: str) -> list[str]:
    """Give the word before each number of a name, as ``gate`` in ``Gate 7`` or in ``gate/7``."""
    labels = []
    for text in _NUMBER.split(name)[:-1:2]:
        words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", text)
        labels.append(words[-1].lower() if words else "")
    return labels


def _in_order(names: list[str], layout: Layout) -> Members:
    """Take one view's arrays. The last number that varies and names no view is time."""
    numbers = {name: [Decimal(text) for text in _NUMBER.findall(name)] for name in names}
    labels = _labels(names[0])
    values = [sorted(set(column)) for column in zip(*numbers.values(), strict=True)]
    varying = [place for place in range(len(labels)) if len(values[place]) > 1]
    unnamed = [place for place in varying if view_setting(labels[place]) is None]
    timelike = [place for place in unnamed if axis_letter(labels[place]) == "T"]
    candidates = [place for place in timelike if labels[place] != "z"] or unnamed
    time = candidates[-1] if candidates else None

    views: set[str] = set()
    for place in varying:
        if place == time:
            continue
        setting = view_setting(labels[place]) or "position"
        if setting in views:
            raise JotnetError(
                f"arrays such as {names[0]} are numbered in several ways; "
                "name the group of one view with `dataset=`"
            )
        views.add(setting)
        chosen = values[place][choose_view(layout, setting, len(values[place]))]
        names = [name for name in names if numbers[name][place] == chosen]
    if not names:
        raise JotnetError("it has no array for the view that was chosen")
    names = sorted(names, key=numbers.__getitem__)
    notes = () if time is None else _doubt_gaps(names, [numbers[name][time] for name in names])
    return Members(names, frozenset(views), notes)


def _doubt_gaps(names: list[str], times: list[Decimal]) -> tuple[str, ...]:
    """Warn of skipped numbers. They may be time stamps, which jitter."""
    steps = [after - before for before, after in pairwise(times)]
    if not steps:
        return ()
    if 0 in steps:
        index = steps.index(Decimal(0))
        raise JotnetError(f"its arrays {names[index]} and {names[index + 1]} have the same number")
    usual = median_low(steps)
    gaps = [index for index, step in enumerate(steps) if 2 * step > 3 * usual]
    if not gaps:
        return ()
    note = f"the arrays' numbers have a gap between {names[gaps[0]]} and {names[gaps[0] + 1]}"
    if len(gaps) > 1:
        note += f", and in {len(gaps) - 1:,} more places"
    return (note,)


def joined_images(names: list[str], shapes: Shapes, read: Callable[[str], np.ndarray]) -> Stack:
    """Make a stack of arrays that are an image each. ``read`` gives one by its name."""
    shape = image_shape(shapes[names[0]])
    assert shape
    for name in names:
        if image_shape(shapes[name]) != shape:
            raise JotnetError(f"its array {name} is {shapes[name]}, and {names[0]} is {shape}")

    def read_images(start: int, stop: int) -> np.ndarray:
        return np.stack([read(name).reshape(shape) for name in names[start:stop]])

    return Stack((len(names), *shape), read_images)


def joined_stacks(names: list[str], open_part: Callable[[str], Stack]) -> Stack:
    """Make a stack of arrays that are a part of the recording each. One is open at a time."""
    open_latest = lru_cache(1)(open_part)
    first = open_latest(names[0])
    starts = [0]
    notes = [f"the arrays {names[0]} to {names[-1]} were joined in time"]
    sources: list[Path] = []
    for name in names:
        part = open_latest(name)
        if part.shape[1:] != first.shape[1:] or part.summed != first.summed:
            raise JotnetError(f"its arrays {names[0]} and {name} hold unlike images")
        starts.append(starts[-1] + part.shape[0])
        notes += part.notes
        sources += part.sources

    def read(start: int, stop: int) -> np.ndarray:
        pieces = []
        while start < stop:
            index = bisect.bisect_right(starts, start) - 1
            end = min(stop, starts[index + 1])
            pieces.append(
                open_latest(names[index]).read(start - starts[index], end - starts[index])
            )
            start = end
        return np.concatenate(pieces)

    shape = (starts[-1], *first.shape[1:])
    return replace(first, shape=shape, read=read, notes=tuple(notes), sources=tuple(sources))
