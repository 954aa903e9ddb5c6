"""A capture of any length: one file, or a folder of them in the order of their numbers."""

import bisect
import threading
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from ...support.errors import JotnetError
from ...support.files import PathLike, check_output, reading, require_unshrunk, writing
from ..npy import write_npy
from .hints import time_runs_along
from .layout import Layout
from .readers import kind_of, open_file
from .series import Series, find_series, is_pattern
from .stacks import Stack, one_channel
from .stores import file_sizes, is_zarr
from .visionsim import DESCRIPTION, description_for

CAPTURE_SUFFIXES = (".npy",)
_MOST_JOTS_IN_MEMORY, _JOTS_SAMPLED = 2**32, 2**22


class Recording:
    """Planes of ``shape`` (T, height, width), as they are stored. One file is open at a time.

    If it has ``colour``, each plane has a last axis of red, green and blue. ``notes`` are what
    the user should know of how it was read. ``inputs`` are all the files that it reads.
    """

    def __init__(self, path: PathLike, layout: Layout | None = None) -> None:
        self.layout, self.colour = layout or Layout(), True
        series = _series(Path(path), self.layout)
        self.files, self.inputs, self.notes = series.files, series.files[:], series.notes
        self._lock = threading.Lock()
        self._opened: dict[int, Stack] = {}
        self._sizes: dict[int, int] = {}  # each file's bytes when it was first opened
        self._has_channels = False
        self.packed = True
        shapes = [self._survey(index) for index in range(len(self.files))]
        _require_alike(series, shapes)
        self._starts = [0, *accumulate(shape[0] for shape in shapes)]
        self.shape = (self._starts[-1], *shapes[0][1:3])
        self.notes += series.gaps([shape[0] for shape in shapes])
        self.colour = all(shape[3:] == (3,) for shape in shapes) and self._channels_differ()
        self.close()
        # Grey that is stored as RGB has each plane's channels compared.
        self.packed &= self.colour or all(len(shape) == 3 for shape in shapes)
        self._doubt_axes(shapes[0])
        self._note_unused(layout or Layout())

    def _survey(self, index: int) -> tuple[int, ...]:
        stack = self._stack(index)
        self.inputs += stack.sources
        self.packed &= stack.count is not None
        self.notes += stack.notes if index == 0 else ()
        if stack.summed and self.layout.summed not in (None, stack.summed):
            raise JotnetError(
                f"{self.files[index]} says that each image sums {stack.summed} planes, "
                f"not {self.layout.summed}"
            )
        self.layout = replace(self.layout, summed=stack.summed) if stack.summed else self.layout
        return stack.shape

    def _note_unused(self, given: Layout) -> None:
        if given.channel is not None and not self._has_channels:
            self.notes.append(f"--channel {given.channel} has no effect: the capture is grey")
        if given.counts and self.layout.summed:
            self.notes.append(
                f"--counts has no effect: each image is known to sum {self.layout.summed} planes"
            )

    def _channels_differ(self) -> bool:
        """A grey capture that is stored as RGB shows it as soon as it has a few ones."""
        lit = 0
        for number in range(self.shape[0]):
            plane = self.read(number, number + 1)
            if (plane != plane[..., :1]).any():
                return True
            lit += np.count_nonzero(plane) * (plane.min() < plane.max())
            if lit >= 100:
                break
        return False

    def _doubt_axes(self, shape: tuple[int, ...]) -> None:
        if (axes := self._stack(0).other_axes) is None:
            return
        sample = self.read(0, min(shape[0], 64, max(_JOTS_SAMPLED // (shape[1] * shape[2]), 2)))
        if time_runs_along(sample, shape, 2 if axes == "HWT" else 1):
            self.notes.append(
                f"{self.files[0].name} was read as {shape[0]:,} planes of {shape[2]}x{shape[1]}, "
                f"but time seems to be its {'last' if axes == 'HWT' else 'first'} axis. "
                f"If so give --axes {axes}, and if not --axes {'THW' if axes == 'HWT' else 'HWT'}"
            )

    def file_of(self, plane: int) -> Path:
        return self.files[bisect.bisect_right(self._starts, plane) - 1]

    def read(self, start: int, stop: int) -> np.ndarray:
        """Planes from ``start`` up to ``stop``."""
        pieces = self._from_files(start, stop, lambda stack, *span: stack.read(*span))
        return np.concatenate(pieces) if len(pieces) > 1 else pieces[0]

    def count(self, start: int, stop: int) -> np.ndarray:
        """Their sum, if it is ``packed``."""
        total = np.zeros((*self.shape[1:], *[3] * self.colour), np.uint32)
        self._from_files(start, stop, lambda s, *span: np.add(total, s.count(*span), out=total))
        return total

    def _from_files(self, start: int, stop: int, take: Callable) -> list[np.ndarray]:
        pieces = []
        with self._lock:
            while start < stop:
                index = bisect.bisect_right(self._starts, start) - 1
                offset, end = self._starts[index], min(stop, self._starts[index + 1])
                stack = self._stack(index)
                with self._reading(index):
                    pieces.append(take(stack, start - offset, end - offset))
                start = end
        return pieces

    def _reading(self, index: int) -> AbstractContextManager[Path]:
        return reading(self.files[index], "capture", or_folder=True, size=self._sizes.get(index))

    def _stack(self, index: int) -> Stack:
        if index not in self._opened:
            self.close()
            with self._reading(index) as path:
                size = sum(file_sizes(path).values()) if path.is_dir() else path.stat().st_size
                require_unshrunk("it", self._sizes.setdefault(index, size), size)
                stack, channel = open_file(path, self.layout), self.layout.channel
                rgb = self.colour and channel is None and stack.shape[3:] == (3,)
                grey = len(stack.shape) == 3
                self._has_channels |= not grey
                self._opened[index] = stack if rgb or grey else one_channel(stack, channel)
        return self._opened[index]

    def close(self) -> None:
        """Let go of the open file. Reading opens it again."""
        while self._opened:
            self._opened.popitem()[1].close()

    def __getstate__(self) -> dict[str, Any]:
        """For workers elsewhere, which open the files themselves."""
        files = [file.absolute() for file in self.files]
        return vars(self) | {"files": files, "_lock": None, "_opened": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())


def _series(path: Path, layout: Layout) -> Series:
    if description := description_for(path):
        return Series([description], [()], [])
    if path.name.lower() == DESCRIPTION and path.exists():
        path = path.parent
    if is_pattern(path) or (path.is_dir() and not is_zarr(path)):
        return find_series(path, partial(kind_of, layout=layout))
    return Series([path], [()], [])


def _require_alike(series: Series, shapes: list[tuple[int, ...]]) -> None:
    """The odd one is the file that differs from most."""
    sizes, files = [shape[1:3] for shape in shapes], series.files
    height, width = usual = Counter(sizes).most_common(1)[0][0]
    for file, shape in zip(files, shapes, strict=True):
        if shape[1:3] != usual:
            raise JotnetError(
                f"{file} has planes of {shape[2]}x{shape[1]}, and {files[sizes.index(usual)].name} "
                f"of {width}x{height}"
                + ". If time is their last axis, give --axes HWT"
                * (shape[:2] == shapes[sizes.index(usual)][:2])
            )
        if not all(series.numbers) and shape[0] == 1 < max(shape[0] for shape in shapes):
            raise JotnetError(
                f"{file} is one image beside longer files, and none is numbered; "
                "name the capture's own file"
            )


def read_capture(path: PathLike, layout: Layout | None = None) -> np.ndarray:
    """A whole capture in memory, ``(planes, height, width)`` and any colours, as stored.

    A doubt about how it was read is a ``UserWarning``.
    """
    with closing(Recording(path, layout)) as recording:
        if np.prod(recording.shape, dtype=float) > _MOST_JOTS_IN_MEMORY:
            raise JotnetError(
                f"{path} has shape {recording.shape}; stream it with reconstruct_file"
            )
        for note in recording.notes:
            warnings.warn(note, stacklevel=2)
        return recording.read(0, recording.shape[0])


def write_capture(path: PathLike, capture: np.ndarray) -> None:
    """Save a capture as ``.npy``, whole or not at all."""
    with writing(check_output(path, CAPTURE_SUFFIXES)) as scratch:
        write_npy(scratch, capture)
