"""The writer for each kind of output."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ...model.support.errors import JotnetError
from ...model.support.files import (
    PathLike,
    check_output,
    names_folder,
    naming_failure,
    refuse_overwriting,
)
from .hdf5 import write_hdf5
from .hdr import write_hdr
from .mp4 import write_mp4
from .npy import write_npy
from .png import require_empty, write_png, write_png_folder
from .tiff import write_ome_tiff, write_tiff
from .video import OutputFrame, Video
from .zarr import require_replaceable, write_zarr


@dataclass(frozen=True)
class Writer:
    """One that is ``for_display`` stores levels, and any other stores photons.

    ``check`` refuses a path that it cannot or must not write.
    """

    write: Callable[[PathLike, Iterator[OutputFrame], Video], None]
    for_display: bool = False
    holds_many: bool = True
    check: Callable[[Path], object] = check_output


PNG_FOLDER = Writer(write_png_folder, for_display=True, check=require_empty)
MP4 = Writer(write_mp4, for_display=True)
_ZARR = Writer(write_zarr, check=require_replaceable)
_WRITERS = {
    ".npy": Writer(write_npy),
    ".png": Writer(write_png, for_display=True, holds_many=False),
    ".ome.tif": Writer(write_ome_tiff),
    ".ome.tiff": Writer(write_ome_tiff),
    ".tif": Writer(write_tiff),
    ".tiff": Writer(write_tiff),
    ".h5": Writer(write_hdf5),
    ".hdf5": Writer(write_hdf5),
    ".zarr": _ZARR,
    ".hdr": Writer(write_hdr, holds_many=False),
    ".exr": Writer(write_hdr, holds_many=False),
    ".mp4": MP4,
}


def writer_for(path: PathLike) -> Writer:
    """Choose by the suffix. A name without one is a folder, and so is one that ends in a slash."""
    target = Path(path)
    if target.suffix.lower() == ".zarr":
        return _ZARR
    with naming_failure(target):
        if names_folder(path) or not target.suffix or target.is_dir():
            return PNG_FOLDER
    for ending, writer in _WRITERS.items():
        if target.name.lower().endswith(ending):
            return writer
    raise JotnetError(
        f"cannot write {target}: its name must end in {' or '.join(_WRITERS)}, "
        "or in / for a folder of PNGs"
    )


def check_writable(path: PathLike, frames: int, inputs: Iterable[PathLike]) -> None:
    """Refuse an output that cannot take so many frames, or that is an input."""
    target = Path(path)
    writer = writer_for(path)
    with naming_failure(target):
        writer.check(target)
    refuse_overwriting(target, *inputs)
    if frames > 1 and not writer.holds_many:
        raise JotnetError(
            f"the capture makes {frames:,} pictures, and {target.name} holds one. Write .npy, "
            ".tif, .mp4 or a folder of PNGs, or choose some planes with `frames=`"
        )
