"""A capture of any length: one file, or a folder of them in the order of their numbers."""

import bisect
import threading
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from ...model.support.errors import JotnetError
from ...model.support.files import PathLike, reading, require_unshrunk
from . import cameras
from .formats import kind_of, open_file
from .hints import time_runs_along
from .layout import Layout
from .series import Series, find_series, is_pattern
from .stacks import Stack, one_channel
from .stores import file_sizes, is_zarr
from .visionsim import DESCRIPTION, description_for

_JOTS_SAMPLED = 2**22


class Recording:
    """Planes of ``shape`` (T, height, width), as they are stored. One file is open at a time.

    If it has ``colour``, each plane has a last axis of red, green and blue. ``notes`` are what
    the user should know of how it was read. ``inputs`` are all the files that it reads.
    """

    def __init__(
        self,
        path: PathLike,
        layout: Layout | None = None,
        mask_shapes: Collection[tuple[int, ...]] = (),
    ) -> None:
        """A mask with the shape of a SwissSPAD2's active area tells what the camera is."""
        self._mask_shapes = mask_shapes
        self.parallel = True
        self.layout, self.colour = layout or Layout(), True
        series = _series(Path(path), self.layout)
        self.files, self.inputs, self.notes = series.files, series.files[:], series.notes
        self._lock = threading.RLock()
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
        self.parallel &= stack.parallel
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
            self.notes.append(f"`channel={given.channel}` has no effect: the capture is grey")
        if given.counts and self.layout.summed:
            self.notes.append(
                f"`counts=True` has no effect: each image is known to sum "
                f"{self.layout.summed} planes"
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
            other = "THW" if axes == "HWT" else "HWT"
            self.notes.append(
                f"{self.files[0].name} was read as {shape[0]:,} planes of {shape[2]}x{shape[1]}, "
                f"but time seems to be its {'last' if axes == 'HWT' else 'first'} axis. "
                f"If so give `axes={axes!r}`, and if not `axes={other!r}`"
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
        with nullcontext() if self.parallel else self._lock:
            while start < stop:
                index = bisect.bisect_right(self._starts, start) - 1
                offset, end = self._starts[index], min(stop, self._starts[index + 1])
                with self._lock:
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
                stack = self._with_camera(open_file(path, self.layout))
                channel = self.layout.channel
                rgb = self.colour and channel is None and stack.shape[3:] == (3,)
                grey = len(stack.shape) == 3
                self._has_channels |= not grey
                self._opened[index] = stack if rgb or grey else one_channel(stack, channel)
        return self._opened[index]

    def _with_camera(self, stack: Stack) -> Stack:
        active = cameras.ACTIVE_SIZES.get((stack.shape[1], stack.shape[2]))
        if not self.layout.camera and active in self._mask_shapes:
            self.layout = replace(self.layout, camera=cameras.GREY)
            stack = stack.noting(
                "the mask has the size of a SwissSPAD2's active area, so the planes were cropped "
                f"to it, as with `camera='{cameras.GREY}'`; for the colour camera give "
                f"`camera='{cameras.COLOUR}'`"
            )
        if self.layout.camera:
            return cameras.corrected(stack, self.layout.camera)
        if self.layout.format in ("swissspad2-half", "swissspad2-full"):
            return stack.noting(
                "a SwissSPAD2 has dead margins, and the colour one has swapped columns; "
                f"`camera='{cameras.GREY}'` or {cameras.COLOUR} puts them right"
            )
        return stack

    def close(self) -> None:
        """Let go of the open file. Reading opens it again."""
        while self._opened:
            self._opened.popitem()[1].close()

    def __getstate__(self) -> dict[str, Any]:
        """For workers elsewhere, which open the files themselves."""
        files = [file.absolute() for file in self.files]
        return vars(self) | {"files": files, "_lock": None, "_opened": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())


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
                + ". If time is their last axis, give `axes='HWT'`"
                * (shape[:2] == shapes[sizes.index(usual)][:2])
            )
        if not all(series.numbers) and shape[0] == 1 < max(shape[0] for shape in shapes):
            raise JotnetError(
                f"{file} is one image beside longer files, and none is numbered; "
                "name the capture's own file"
            )
