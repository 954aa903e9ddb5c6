"""Which axis of a stored array is which: T for time, H, W, and C for channels."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ...model.support.axes import axis_letter
from ...model.support.errors import JotnetError
from .stacks import Stack, reading_ahead

Index = tuple[slice, ...]


def _letters(names: str | Iterable[str]) -> str:
    """From ``tyx``, ``time,y,x`` or a list of names, with ``?`` for one that is not known."""
    if isinstance(names, str):
        words = re.findall(r"\w+", names)
        names = words if len(words) != 1 else words[0]
    return "".join(axis_letter(name) for name in names)


def _complete(axes: str) -> bool:
    return len(set(axes)) == len(axes) and {"H", "W"} <= set(axes) <= set("THWC")


def checked_axes(text: str) -> str:
    if not isinstance(text, str) or not _complete(axes := _letters(text)):
        raise JotnetError(
            f"the axes are {text!r}; expected H and W, and T and C if present, in their stored "
            "order, as in HWT or THWC"
        )
    return axes


def stated_axes(names: str | Iterable[str] | None, shape: tuple[int, ...]) -> str | None:
    """What a file's own names mean, if they settle it. ``-`` is an axis of length 1 to drop."""
    if names is None or len(letters := _letters(names)) != len(shape):
        return None
    pairs = zip(letters, shape, strict=True)
    axes = "".join(
        "-" if length == 1 and letter not in "HW" else letter for letter, length in pairs
    )
    return axes if _complete(axes.replace("-", "")) else None


def arranged(
    shape: tuple[int, ...],
    read: Callable[[Index], np.ndarray],
    axes: str | None,
    *,
    matlab: bool = False,
    parallel: bool = False,
) -> Stack:
    """An array as planes. Without ``axes``, time is first, or last as MATLAB has it."""
    usual = {2: "HW", 3: "HWT", 4: "HWCT"} if matlab else {2: "HW", 3: "THW", 4: "THWC"}
    order = axes or usual.get(len(shape), "")
    if axes and "T" in axes and len(axes) == len(shape) + 1:  # a last part of one plane
        order = axes.replace("T", "")
    if axes and len(order) != len(shape):
        raise JotnetError(f"it has shape {shape}, which `axes={axes!r}` does not describe")
    if not order or (not axes and "C" in order and shape[order.index("C")] > 4):
        raise JotnetError(
            f"it has shape {shape}; expected (planes, height, width). If its axes are others, "
            "name them with `axes=`, as in TCHW"
        )
    kept = [order.index(letter) for letter in "THWC" if letter in order]
    planes = tuple(shape[axis] for axis in kept if order[axis] != "T")

    def read_planes(start: int, stop: int) -> np.ndarray:
        part = read(tuple(slice(start, stop) if letter == "T" else slice(None) for letter in order))
        return np.moveaxis(part, kept, range(len(kept))).reshape(-1, *planes)

    stack = Stack(
        (shape[order.index("T")] if "T" in order else 1, *planes), read_planes, parallel=parallel
    )
    if not axes and len(shape) == 3:
        stack = replace(stack, other_axes="THW" if matlab else "HWT")
    return reading_ahead(stack) if order.lstrip("-").find("T") > 0 else stack
