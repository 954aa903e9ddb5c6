"""The reader for each kind of file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...model.physics.sensor import MAX_JOTS
from ...model.support.errors import JotnetError
from . import (
    hdf5,
    matlab,
    npy,
    npy_gz,
    npz,
    png,
    raw,
    spad512,
    spc_imager,
    swissspad2,
    tiff,
    visionsim,
    zarr,
)
from .layout import FORMATS, Layout
from .packed import unpacked_rows
from .stacks import Stack

Open = Callable[[Path, Layout], Stack]


@dataclass(frozen=True)
class Reader:
    """Opens one kind of file, and says which settings of a ``Layout`` apply to it."""

    open: Open
    formats: tuple[str, ...] = ("packed",)
    takes_axes: bool = True
    takes_dataset: bool = False

    def takes_format(self, format: str | None) -> bool:
        return format is None or format in self.formats


_RAW_READERS: dict[str, Open] = {
    "spad512": spad512.open_spad512,
    "spad512-16bit": spad512.open_two_byte_sums,
    "spc-imager": spc_imager.open_spc_imager,
    "swissspad2-half": swissspad2.open_half,
    "swissspad2-full": swissspad2.open_full,
    "packed": raw.open_packed,
}
_GIVE_FORMAT = f"give `format=` as {', '.join(FORMATS[:-1])} or {FORMATS[-1]}"


def _open_raw(path: Path, layout: Layout) -> Stack:
    if layout.format is None:
        raise JotnetError(f"a raw file cannot tell its layout; {_GIVE_FORMAT}")
    return _RAW_READERS[layout.format](path, layout)


_RAW = Reader(_open_raw, formats=FORMATS, takes_axes=False)
_READERS = {
    ".bin": _RAW,
    ".npy": Reader(npy.open_npy),
    ".npy.gz": Reader(npy_gz.open_gzipped_npy),
    ".npz": Reader(npz.open_npz, takes_dataset=True),
    ".h5": Reader(hdf5.open_hdf5, takes_dataset=True),
    ".mat": Reader(matlab.open_mat, takes_dataset=True),
    ".zarr": Reader(zarr.open_zarr, takes_dataset=True),
    ".tif": Reader(tiff.open_tiff, formats=()),
    ".png": Reader(png.open_png, formats=(), takes_axes=False),
}
_OTHER_SPELLINGS = {".hdf5": ".h5", ".tiff": ".tif"}
_ARCHIVES = (".gz", ".zip", ".xz", ".bz2", ".tar")


def kind_of(path: Path, layout: Layout) -> str | None:
    """Give a file's usual suffix, if it can be a capture of this layout."""
    suffix = _usual_suffix(path)
    if suffix in _READERS and _READERS[suffix].takes_format(layout.format):
        return suffix
    return None


def open_file(path: Path, layout: Layout) -> Stack:
    """Open a file's planes, as ``(T, H, W)`` or ``(T, H, W, C)``."""
    if path.name.lower() == visionsim.DESCRIPTION:
        stack = visionsim.open_visionsim(path, layout)
    else:
        stack = _open_by_suffix(path, layout)
    return usable(stack, layout)


def usable(stack: Stack, layout: Layout) -> Stack:
    """Give a stack back, unless its planes are empty, too large or not of the given size."""
    if min(stack.shape) < 1:
        raise JotnetError(
            f"it has shape {stack.shape}; expected (planes, height, width), not empty"
        )
    _, height, width = stack.shape[:3]
    if layout.frame_size not in (None, (height, width)):
        raise JotnetError(f"its planes are {width}x{height}, not the size given")
    if height * width > MAX_JOTS:
        raise JotnetError(f"its planes are {width}x{height}; the limit is {MAX_JOTS:,} jots")
    return stack


def _open_by_suffix(path: Path, layout: Layout) -> Stack:
    reader = _reader_for(path, layout)
    if not reader.takes_format(layout.format):
        raise JotnetError(f"`format={layout.format!r}` does not describe a {path.suffix} file")
    if layout.axes and not reader.takes_axes:
        raise JotnetError(f"`axes=` does not apply to a {path.suffix} file")
    stack = reader.open(path, layout)
    if layout.dataset is not None and not reader.takes_dataset:
        stack = stack.noting(f"`dataset=` has no effect: {path.name} has no named arrays")
    if reader is _RAW:
        return stack
    if layout.header is not None:
        stack = stack.noting(f"`header=` has no effect: {path.name} is not a raw file")
    if layout.format == "packed":  # an array of packed bytes
        width = layout.frame_size[1] if layout.frame_size else None
        return unpacked_rows(path, stack, width, layout, usual_order="msb")
    if layout.bit_order is not None:
        stack = stack.noting("`bit_order=` has no effect without `format='packed'`")
    return stack


def _reader_for(path: Path, layout: Layout) -> Reader:
    suffix = _usual_suffix(path)
    if suffix in _READERS:
        return _READERS[suffix]
    if suffix in _ARCHIVES:
        raise JotnetError("it is an archive, and of those only .npy.gz is read; unpack it first")
    if layout.format is None:
        suffixes = ", ".join([*_READERS, *_OTHER_SPELLINGS])
        raise JotnetError(f"its name does not end in {suffixes}; if it is raw, {_GIVE_FORMAT}")
    return _RAW


def _usual_suffix(path: Path) -> str:
    if zarr.is_zarr(path):
        return ".zarr"
    if path.name.lower().endswith(".npy.gz"):
        return ".npy.gz"
    suffix = path.suffix.lower()
    return _OTHER_SPELLINGS.get(suffix, suffix)
