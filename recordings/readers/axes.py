"""Which axis of a stored array is which: T for time, H, W, and C for channels."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ...model.support.axes import axis_letter
from ...model.support.errors import JotnetError
from .stacks import Stack, reading_ahead

Index = tuple[slice, ...]
"""A part of a stored array, with a slice for each of its axes."""

MOST_CHANNELS = 4
"""RGB and alpha. An axis that is longer is taken for channels only if it is named so."""

_DROPPED = "-"  # stands for an axis of length 1 that means nothing
_USUAL_AXES = {2: "HW", 3: "THW", 4: "THWC"}
_MATLAB_AXES = {2: "HW", 3: "HWT", 4: "HWCT"}


def checked_axes(text: str) -> str:
    """Turn a user's names of the axes into their letters, or refuse them."""
    axes = _letters(text) if isinstance(text, str) else ""
    if not _is_complete(axes):
        raise JotnetError(
            f"the axes are {text!r}; expected H and W, and T and C if present, in their stored "
            "order, as in HWT or THWC"
        )
    return axes


def stated_axes(names: str | Iterable[str] | None, shape: tuple[int, ...]) -> str | None:
    """Turn a file's own names of its axes into letters, if they settle what each axis is."""
    if names is None:
        return None
    letters = _letters(names)
    if len(letters) != len(shape):
        return None
    axes = ""
    for letter, length in zip(letters, shape, strict=True):
        axes += _DROPPED if length == 1 and letter not in "HW" else letter
    return axes if _is_complete(axes.replace(_DROPPED, "")) else None


def _letters(names: str | Iterable[str]) -> str:
    """Read ``tyx``, ``time,y,x`` or a list of names. One that is not known becomes ``?``."""
    if isinstance(names, str):
        words = re.findall(r"\w+", names)
        names = list(words[0]) if len(words) == 1 else words
    return "".join(axis_letter(name) for name in names)


def _is_complete(axes: str) -> bool:
    letters = set(axes)
    return len(letters) == len(axes) and set("HW") <= letters <= set("THWC")


def arranged(
    shape: tuple[int, ...],
    read: Callable[[Index], np.ndarray],
    axes: str | None,
    *,
    matlab: bool = False,
    parallel: bool = False,
) -> Stack:
    """Present an array as planes. Without ``axes``, time is first, or last as MATLAB has it."""
    order = _fitted_axes(axes, shape) if axes else _assumed_axes(shape, matlab)
    kept = [order.index(letter) for letter in "THWC" if letter in order]
    plane_shape = tuple(shape[axis] for axis in kept if order[axis] != "T")
    planes = shape[order.index("T")] if "T" in order else 1

    def read_planes(start: int, stop: int) -> np.ndarray:
        index = tuple(slice(start, stop) if letter == "T" else slice(None) for letter in order)
        return np.moveaxis(read(index), kept, range(len(kept))).reshape(-1, *plane_shape)

    stack = Stack((planes, *plane_shape), read_planes, parallel=parallel)
    if not axes and len(shape) == 3:
        stack = replace(stack, other_axes="THW" if matlab else "HWT")
    if "T" in order and not order.lstrip(_DROPPED).startswith("T"):
        return reading_ahead(stack)  # each plane is spread over the whole array
    return stack


def _fitted_axes(axes: str, shape: tuple[int, ...]) -> str:
    if len(axes) == len(shape):
        return axes
    if "T" in axes and len(axes) == len(shape) + 1:  # a series' last part may be a single plane
        return axes.replace("T", "")
    raise JotnetError(f"it has shape {shape}, which `axes={axes!r}` does not describe")


def _assumed_axes(shape: tuple[int, ...], matlab: bool) -> str:
    usual = _MATLAB_AXES if matlab else _USUAL_AXES
    axes = usual.get(len(shape))
    if axes is None or ("C" in axes and shape[axes.index("C")] > MOST_CHANNELS):
        raise JotnetError(
            f"it has shape {shape}; expected (planes, height, width). If its axes are others, "
            "name them, as in `axes='TCHW'`"
        )
    return axes
