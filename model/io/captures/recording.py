"""A capture of any length: one file, or a folder of them in the order of their numbers."""

import bisect
import re
import threading
from collections.abc import Callable
from contextlib import closing
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from ...physics.sensor import MAX_JOTS
from ...support.errors import JotnetError
from ...support.files import PathLike, check_output, reading, writing
from . import arrays, images, raw
from .layout import FORMATS, Layout
from .stacks import Stack

_READERS: dict[str, Callable[[Path, Layout], Stack]] = {
    ".bin": raw.open_raw,
    ".npy": arrays.open_npy,
    ".npz": arrays.open_npz,
    ".h5": arrays.open_hdf5,
    ".hdf5": arrays.open_hdf5,
    ".mat": arrays.open_mat,
    ".tif": images.open_tiff,
    ".tiff": images.open_tiff,
    ".png": images.open_png,
}
CAPTURE_SUFFIXES = (".npy",)
_MOST_JOTS_IN_MEMORY = 2**32


class Recording:
    """Planes of ``shape`` (T, height, width), as they are stored. One file is open at a time."""

    def __init__(self, path: PathLike, layout: Layout | None = None) -> None:
        self.layout, self.files = layout or Layout(), _capture_files(Path(path))
        self._lock = threading.Lock()
        self._opened: dict[int, Stack] = {}
        shapes = [self._stack(index).shape for index in range(len(self.files))]
        for file, shape in zip(self.files, shapes, strict=True):
            if shape[1:] != shapes[0][1:]:
                raise JotnetError(
                    f"{file} has planes of {shape[2]}x{shape[1]}, and {self.files[0].name} of "
                    f"{shapes[0][2]}x{shapes[0][1]}"
                )
        self._starts = [0, *accumulate(shape[0] for shape in shapes)]
        self.shape = (self._starts[-1], *shapes[0][1:])

    def read(self, start: int, stop: int) -> np.ndarray:
        """Planes from ``start`` up to ``stop``."""
        pieces = []
        with self._lock:
            while start < stop:
                index = bisect.bisect_right(self._starts, start) - 1
                offset, end = self._starts[index], min(stop, self._starts[index + 1])
                stack = self._stack(index)
                with reading(self.files[index], "capture"):
                    pieces.append(stack.read(start - offset, end - offset))
                start = end
        return np.concatenate(pieces) if len(pieces) > 1 else pieces[0]

    def _stack(self, index: int) -> Stack:
        if index not in self._opened:
            self.close()
            with reading(self.files[index], "capture") as path:
                self._opened[index] = _open_file(path, self.layout)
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


def _open_file(path: Path, layout: Layout) -> Stack:
    reader = _READERS.get(path.suffix.lower(), raw.open_raw if layout.format else None)
    if reader is None:
        raise JotnetError(
            f"its name does not end in {', '.join(_READERS)}; if it is raw, give "
            f"--format {'|'.join(FORMATS)}"
        )
    packed_array = layout.format == "packed" and reader not in (images.open_png, images.open_tiff)
    if layout.format and reader is not raw.open_raw and not packed_array:
        raise JotnetError(f"--format {layout.format} does not describe a {path.suffix} file")
    stack = reader(path, layout)
    if len(stack.shape) != 3 or min(stack.shape) < 1:
        raise JotnetError(
            f"it has shape {stack.shape}; expected (planes, height, width), not empty"
        )
    _, height, width = stack.shape
    if layout.frame_size not in (None, (height, width)):
        raise JotnetError(f"its planes are {width}x{height}, not the size given")
    if height * width > MAX_JOTS:
        raise JotnetError(f"its planes are {width}x{height}; the limit is {MAX_JOTS:,} jots")
    return stack


def _capture_files(path: Path) -> list[Path]:
    if path.name.lower() == arrays.VISIONSIM_FILES[1]:
        path = path.parent
    if not path.is_dir():
        return [path]
    files = [file for file in path.iterdir() if file.is_file() and not file.name.startswith(".")]
    by_name = {file.name.lower(): file for file in files}
    if all(name in by_name for name in arrays.VISIONSIM_FILES):
        return [by_name[arrays.VISIONSIM_FILES[0]]]
    files = [file for file in files if file.suffix.lower() in _READERS]
    if not files:
        raise JotnetError(f"the folder {path} holds no captures ({', '.join(_READERS)})")
    if len({_READERS[file.suffix.lower()] for file in files}) > 1:
        kinds = ", ".join(sorted({file.suffix.lower() for file in files}))
        raise JotnetError(f"the folder {path} mixes {kinds} files; keep only the capture in it")
    return sorted(files, key=_by_number)


def _by_number(file: Path) -> tuple[list, str]:
    parts = re.split(r"(\d+)", file.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], file.name


def read_capture(path: PathLike, layout: Layout | None = None) -> np.ndarray:
    """A whole capture in memory, ``(planes, height, width)``, with its values as stored."""
    with closing(Recording(path, layout)) as recording:
        if np.prod(recording.shape, dtype=float) > _MOST_JOTS_IN_MEMORY:
            raise JotnetError(
                f"{path} has shape {recording.shape}; stream it with reconstruct_file"
            )
        return recording.read(0, recording.shape[0])


def write_capture(path: PathLike, capture: np.ndarray) -> None:
    """Save a capture as ``.npy``, whole or not at all."""
    with writing(check_output(path, CAPTURE_SUFFIXES)) as scratch:
        np.save(scratch, capture)
