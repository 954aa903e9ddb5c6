"""The writer for each kind of output."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...model.support.errors import JotnetError
from ...model.support.files import (
    PathLike,
    check_output,
    names_folder,
    naming_failure,
    refuse_overwriting,
)
from .hdr import write_hdr
from .mp4 import write_mp4
from .npy import write_npy
from .png import require_empty, write_png, write_png_folder
from .tiff import write_tiff
from .video import Video


@dataclass(frozen=True)
class Writer:
    """One that is ``for_display`` stores levels, and any other stores photons."""

    write: Callable[[PathLike, Iterator[np.ndarray], Video], None]
    for_display: bool = False
    holds_many: bool = True


_FOLDER = Writer(write_png_folder, for_display=True)
_MP4 = Writer(write_mp4, for_display=True)
_WRITERS = {
    ".npy": Writer(write_npy),
    ".png": Writer(write_png, for_display=True, holds_many=False),
    ".tif": Writer(write_tiff),
    ".tiff": Writer(write_tiff),
    ".hdr": Writer(write_hdr, holds_many=False),
    ".exr": Writer(write_hdr, holds_many=False),
    ".mp4": _MP4,
}


def writer_for(path: PathLike) -> Writer:
    """Choose by the suffix. A name without one is a folder, and so is one that ends in a slash."""
    target = Path(path)
    with naming_failure(target):
        if names_folder(path) or not target.suffix or target.is_dir():
            return _FOLDER
    if target.suffix.lower() not in _WRITERS:
        raise JotnetError(
            f"cannot write {target}: its name must end in {' or '.join(_WRITERS)}, "
            "or in / for a folder of PNGs"
        )
    return _WRITERS[target.suffix.lower()]


def choose_writer(path: PathLike, video: Video, inputs: Iterable[PathLike]) -> Writer:
    """Choose an output's writer, and refuse one that cannot take the video or is an input."""
    target = Path(path)
    writer = writer_for(path)
    if writer is _FOLDER:
        with naming_failure(target):
            require_empty(target)
        return writer
    check_output(target)
    refuse_overwriting(target, *inputs)
    if writer is _MP4 and video.display.bit_depth != 8:
        raise JotnetError("an MP4 has 8 bits; for 16, write a folder of PNGs")
    if video.count > 1 and not writer.holds_many:
        raise JotnetError(
            f"the capture makes {video.count:,} pictures, and {target.name} holds one. Write .npy, "
            ".tif, .mp4 or a folder of PNGs, or choose some planes with `frames=`"
        )
    return writer
