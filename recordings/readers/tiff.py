"""TIFF stacks: plain ones, ImageJ's, OME's and tifffile's own."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...model.io.tiff import page_pixels
from ...model.io.unpacking import require_deflatable
from ...model.support.binary import read_values
from ...model.support.errors import JotnetError
from .axes import MOST_CHANNELS, Index, arranged, stated_axes
from .layout import Layout
from .stacks import Stack

if TYPE_CHECKING:
    import tifffile


@dataclass(frozen=True)
class _Pages:
    """A file's images, which all have one ``shape``. ``read`` gives one by its number."""

    count: int
    shape: tuple[int, ...]
    read: Callable[[int], np.ndarray]


@dataclass(frozen=True)
class _Metadata:
    """The array that a file says it holds, and the names of its axes if it gives any."""

    shape: tuple[int, ...]
    names: str | None


@dataclass(frozen=True)
class _Arrangement:
    """The array that the pages are read as, and its axes if they are known."""

    shape: tuple[int, ...]
    axes: str | None
    notes: tuple[str, ...] = ()


def open_tiff(path: Path, layout: Layout) -> Stack:
    """Open a stack, whose pages are decoded as they are read."""
    import tifffile

    with _complaints_raised():
        file = tifffile.TiffFile(path)
        listed_pages = len(file.pages)
        metadata = _read_metadata(file)
    pages = _find_pages(path, file, listed_pages, metadata)
    arrangement = _arrange(path, file, pages, metadata, layout.axes)

    axes = arrangement.axes or _usual_axes(file.pages.first)
    stack = arranged(arrangement.shape, _by_page(arrangement.shape, pages), axes)
    if not arrangement.axes and _has_planes_as_channels(file, pages):
        stack = _channels_as_planes(stack)
    return replace(stack.noting(*arrangement.notes), close=file.close)


@contextmanager
def _complaints_raised() -> Iterator[None]:
    """Raise what tifffile logs. Of a file that is cut, it would just give the pages it found."""
    errors: list[str] = []

    def intercept(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(intercept)
    try:
        yield
    finally:
        logger.removeFilter(intercept)
    if errors:
        raise JotnetError(f"it is cut or damaged ({errors[0]})")


def _read_metadata(file: "tifffile.TiffFile") -> _Metadata:
    first = file.pages.first
    imagej = file.imagej_metadata
    if imagej:
        lengths = [imagej.get(name, 1) for name in ("frames", "slices", "channels")]
        images = imagej.get("images", 1)
        if math.prod(lengths) != images:
            lengths = [images, 1, 1]
        return _Metadata((*lengths, *first.shape), "TZC" + first.axes)
    if file.is_ome and not file.series[0].is_multifile:
        return _Metadata(file.series[0].shape, file.series[0].axes)
    shaped = file.shaped_metadata
    if shaped and "shape" in shaped[0]:
        return _Metadata(tuple(shaped[0]["shape"]), shaped[0].get("axes"))
    return _Metadata((len(file.pages), *first.shape), None)


def _find_pages(path: Path, file: "tifffile.TiffFile", listed: int, metadata: _Metadata) -> _Pages:
    """Find the images. Beyond 4 GB, ImageJ lists one page and lets the other planes follow it."""
    first = file.pages.first
    file_bytes = path.stat().st_size
    require_deflatable(listed * first.nbytes, file_bytes)

    def read_listed(number: int) -> np.ndarray:
        page = file.pages[number].aspage()
        if page.shape != first.shape:
            raise JotnetError(f"its pages differ in shape: {first.shape} and {page.shape}")
        return page_pixels(page)

    def read_following(number: int) -> np.ndarray:
        dtype = np.dtype(file.byteorder + first.dtype.char)  # type: ignore[union-attr]
        offset = first.dataoffsets[0] + number * first.nbytes
        return read_values(path, dtype, first.size, offset=offset).reshape(first.shape)

    declared = math.prod(metadata.shape) // first.size
    if declared <= listed:
        return _Pages(listed, first.shape, read_listed)
    end = first.dataoffsets[0] + declared * first.nbytes
    if listed > 1 or not first.is_memmappable or end > file_bytes:
        raise JotnetError(f"it declares {declared} planes and holds {listed}: it is cut")
    return _Pages(declared, first.shape, read_following)


def _arrange(
    path: Path, file: "tifffile.TiffFile", pages: _Pages, metadata: _Metadata, given: str | None
) -> _Arrangement:
    """Decide what array the pages make: by the ``given`` axes, by the metadata, or a plane each."""
    page_axes = len(pages.shape)
    flat = (pages.count, *pages.shape)
    if math.prod(metadata.shape) != math.prod(flat) or metadata.shape[-page_axes:] != pages.shape:
        return _Arrangement(flat, given)  # the metadata is not of these pages

    leading = tuple(length for length in metadata.shape[:-page_axes] if length > 1)
    squeezed = (*leading, *pages.shape)
    if given:
        return _Arrangement(squeezed if len(given) == len(squeezed) else flat, given)

    axes = stated_axes(metadata.names, metadata.shape)
    if axes is None:
        if len(leading) > 1:
            return _Arrangement(flat, None, (_read_as_planes(path, f"shape {squeezed}"),))
        return _Arrangement(flat, None)

    pages_are_channels = "T" not in axes and "C" in axes[:-page_axes]
    if pages_are_channels and _may_mislabel(file):
        if pages.count <= MOST_CHANNELS:
            return _Arrangement(flat, "THW", (_read_as_planes(path, f"{pages.count} channels"),))
        return _Arrangement(flat, "THW")
    return _Arrangement(metadata.shape, axes)


def _read_as_planes(path: Path, found: str) -> str:
    return f"{path.name} has {found}, and each page was read as a plane; `axes=` names its axes"


def _may_mislabel(file: "tifffile.TiffFile") -> bool:
    """Tell whether tifffile, in this format, labels the planes of a plain stack as channels."""
    if file.is_ome:
        return True
    imagej = file.imagej_metadata
    if not imagej:
        return False
    return imagej.get("mode") in (None, "grayscale")


def _usual_axes(page: "tifffile.TiffPage") -> str | None:
    """Give the axes of a stack of such pages. Those of grey pages are left open to doubt."""
    if page.axes == "YX":
        return None
    return "TCHW" if page.axes == "SYX" else "THWC"


def _by_page(shape: tuple[int, ...], pages: _Pages) -> Callable[[Index], np.ndarray]:
    """Make a reader of an array's parts, where its leading axes number the pages."""
    leading = len(shape) - len(pages.shape)
    grid = shape[:leading]

    def read(index: Index) -> np.ndarray:
        ranges = [range(length)[part] for length, part in zip(grid, index, strict=False)]
        within_page = index[leading:]
        parts = []
        for place in product(*ranges):
            number = int(np.ravel_multi_index(place, grid)) if grid else 0
            parts.append(pages.read(number)[within_page].copy())  # a view would keep the page
        return np.reshape(parts, (*map(len, ranges), *parts[0].shape))

    return read


def _has_planes_as_channels(file: "tifffile.TiffFile", pages: _Pages) -> bool:
    """Tell whether tifffile saved batches of three or four planes, as one page's colours each."""
    return file.pages.first.axes == "SYX" and len(file.shaped_metadata or ()) == pages.count


def _channels_as_planes(stack: Stack) -> Stack:
    pages, height, width, channels = stack.shape

    def read(start: int, stop: int) -> np.ndarray:
        first_page, skipped = divmod(start, channels)
        stored = stack.read(first_page, math.ceil(stop / channels))
        planes = np.moveaxis(stored, -1, 1).reshape(-1, height, width)
        return planes[skipped : skipped + stop - start]

    return Stack((pages * channels, height, width), read)
