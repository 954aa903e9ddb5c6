"""The reader for each kind of file."""

from collections.abc import Callable
from pathlib import Path

from ...model.physics.sensor import MAX_JOTS
from ...model.support.errors import JotnetError
from . import arrays, images, raw, stores, visionsim
from .layout import FORMATS, Layout
from .stacks import Stack, unpacked

_READERS: dict[str, Callable[[Path, Layout], Stack]] = {
    ".bin": raw.open_raw,
    ".npy": arrays.open_npy,
    ".npy.gz": arrays.open_gzipped_npy,
    ".npz": arrays.open_npz,
    ".h5": stores.open_hdf5,
    ".mat": stores.open_mat,
    ".zarr": stores.open_zarr,
    ".tif": images.open_tiff,
    ".png": images.open_png,
}
_SPELLINGS = {".hdf5": ".h5", ".tiff": ".tif"}
_PICTURES = (".png", ".tif")
_NAMED_ARRAYS = (".npz", ".h5", ".mat", ".zarr")


def _suffix(path: Path) -> str:
    suffix = ".npy.gz" if path.name.lower().endswith(".npy.gz") else path.suffix.lower()
    return ".zarr" if stores.is_zarr(path) else _SPELLINGS.get(suffix, suffix)


def _described(suffix: str, layout: Layout) -> bool:
    packed_array = layout.format == "packed" and suffix not in _PICTURES
    return not layout.format or suffix == ".bin" or packed_array


def kind_of(path: Path, layout: Layout) -> str | None:
    """A file's suffix, if it can be a capture of this layout."""
    suffix = _suffix(path)
    return suffix if suffix in _READERS and _described(suffix, layout) else None


def open_file(path: Path, layout: Layout) -> Stack:
    """Its planes, ``(T, H, W)`` or ``(T, H, W, C)``."""
    if path.name.lower() == visionsim.DESCRIPTION:
        stack = visionsim.open_visionsim(path, layout).noting(*_overruled(layout))
    else:
        stack = _open_by_suffix(path, layout)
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


def _overruled(layout: Layout) -> list[str]:
    """Warn of the settings that a visionsim folder's own description decides."""
    settings = {"`format=`": layout.format, "`axes=`": layout.axes, "`dataset=`": layout.dataset}
    return [
        f"{flag} has no effect: {visionsim.DESCRIPTION} describes this capture"
        for flag, value in settings.items()
        if value is not None
    ]


def _open_by_suffix(path: Path, layout: Layout) -> Stack:
    suffix = _suffix(path)
    if suffix in (".gz", ".zip", ".xz", ".bz2", ".tar"):
        raise JotnetError("it is an archive, and of those only .npy.gz is read; unpack it first")
    if suffix not in _READERS and not layout.format:
        raise JotnetError(
            f"its name does not end in {', '.join([*_READERS, *_SPELLINGS])}; if it is raw, give "
            f"`format={'|'.join(FORMATS)}`"
        )
    suffix = suffix if suffix in _READERS else ".bin"
    if not _described(suffix, layout):
        raise JotnetError(f"`format={layout.format!r}` does not describe a {path.suffix} file")
    if layout.axes and suffix in (".bin", ".png"):
        raise JotnetError(f"`axes=` does not apply to a {path.suffix} file")
    stack = _READERS[suffix](path, layout)
    if layout.dataset is not None and suffix not in _NAMED_ARRAYS:
        stack = stack.noting(f"`dataset=` has no effect: {path.name} has no named arrays")
    if layout.format == "packed" and suffix != ".bin":
        stack = unpacked(stack, 2, layout.frame_size[1] if layout.frame_size else None)
    return stack
