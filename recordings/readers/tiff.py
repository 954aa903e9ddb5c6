"""TIFF stacks: plain ones, ImageJ's, OME's and tifffile's own."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...model.io.unpacking import require_deflatable
from ...model.support.errors import JotnetError
from . import ome
from .axes import MOST_CHANNELS, Index, arranged, stated_axes
from .layout import Layout
from .stacks import Stack
from .tiff_pages import PageReader, complaints_raised, stack_of_pages, written_pages
from .tiff_scale import Scale, file_scale
from .tiff_series import ome_grids
from .tiff_views import PageGrid, choose_pages, read_as_planes, require_countable, stopped_early

if TYPE_CHECKING:
    import tifffile

_IMAGEJ_LENGTHS = {"T": "frames", "Z": "slices", "C": "channels"}
_PAGE_AXES = ("YX", "YXS", "SYX")
_VIEW_AXES = set("TZCRHPEAM")  # tifffile's letters for the axes whose meaning is known
_LINKS_LOST = (
    "its OME-XML describes a series of files that was not found, "
    "so its pages were read in their stored order, whatever views they are"
)


@dataclass(frozen=True)
class _Pages:
    """A file's images, which all have one ``shape``. ``read`` gives one by its number.

    ``count`` of them are there, of the ``declared`` number.
    """

    count: int
    declared: int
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

    with complaints_raised():
        file = tifffile.TiffFile(path)
    try:
        stack = _open_pages(path, file, layout)
    except BaseException:
        file.close()
        raise
    scale = Scale(stack.image_seconds, stack.pixel_size).or_else(file_scale(path, file))
    return replace(
        stack, close=file.close, image_seconds=scale.image_seconds, pixel_size=scale.pixel_size
    )


def _open_pages(path: Path, file: "tifffile.TiffFile", layout: Layout) -> Stack:
    xml = file.ome_metadata or ""
    is_linked = ome.names_other_files(xml)
    with complaints_raised():
        listed = written_pages(file)
        reader = PageReader(path, file)
        grids = ome_grids(path, xml, layout) if xml and not is_linked else []
        metadata = _read_metadata(file, grids)
    has_plain_pages = reader.first.axes in _PAGE_AXES
    if grids and has_plain_pages and not layout.axes:
        return stack_of_pages(choose_pages(grids, layout), reader)

    pages = _find_pages(reader, listed, metadata)
    if has_plain_pages and not layout.axes:
        grid = _grid_of_views(reader, pages, metadata)
        if grid:
            return stack_of_pages(choose_pages([grid], layout), reader)

    arrangement = _arrange(path, file, pages, metadata, layout)
    axes = arrangement.axes or _usual_axes(file.pages.first)
    stack = arranged(arrangement.shape, _by_page(arrangement.shape, pages), axes)
    if not arrangement.axes and _has_planes_as_channels(file, pages):
        stack = _channels_as_planes(stack)
    if pages.count < pages.declared:
        stack = stack.noting(stopped_early(pages.count, pages.declared))
    if is_linked and not layout.axes:
        stack = stack.noting(_LINKS_LOST)
    if grids:
        scale = grids[0].scale
        stack = replace(stack, image_seconds=scale.image_seconds, pixel_size=scale.pixel_size)
    return stack.noting(*arrangement.notes, *reader.notes)


def _read_metadata(file: "tifffile.TiffFile", grids: list[PageGrid]) -> _Metadata:
    first = file.pages.first
    imagej = file.imagej_metadata
    if imagej:
        axes = str(imagej.get("order", "")).upper()[::-1]  # it names the fastest first
        if sorted(axes) != sorted(_IMAGEJ_LENGTHS):
            axes = "TZC"
        lengths = [imagej.get(_IMAGEJ_LENGTHS[axis], 1) for axis in axes]
        images = imagej.get("images", math.prod(lengths) if len(file.pages) > 1 else 1)
        if math.prod(lengths) != images:
            return _Metadata((images, *first.shape), "T" + first.axes)
        return _Metadata((*lengths, *first.shape), axes + first.axes)
    if len(grids) == 1:
        return _Metadata((*grids[0].shape, *first.shape), grids[0].axes + first.axes)
    shaped = file.shaped_metadata
    if shaped and "shape" in shaped[0]:
        return _Metadata(tuple(shaped[0]["shape"]), shaped[0].get("axes"))
    return _Metadata((len(file.pages), *first.shape), None)


def _find_pages(reader: PageReader, listed: int, metadata: _Metadata) -> _Pages:
    """Find the images. Beyond 4 GB, ImageJ lists one page and lets the other planes follow it."""
    first = reader.first
    file_bytes = reader.path.stat().st_size
    require_deflatable(listed * first.nbytes, file_bytes)

    def read_following(number: int) -> np.ndarray:
        return reader.at_offset(first.dataoffsets[0] + number * first.nbytes)

    declared = math.prod(metadata.shape) // first.size
    if declared <= listed or len(reader.file.pages) > 1:  # a sound list of pages may stop early
        return _Pages(listed, declared, first.shape, reader.listed)
    end = first.dataoffsets[0] + declared * first.nbytes
    if not first.is_memmappable or end > file_bytes:
        raise JotnetError(f"it declares {declared} planes and holds {listed}: it is cut")
    return _Pages(declared, declared, first.shape, read_following)


def _grid_of_views(reader: PageReader, pages: _Pages, metadata: _Metadata) -> PageGrid | None:
    """Place the pages, if their named axes are more than a complete run's time and channels."""
    first = reader.first
    names = str(metadata.names).upper()
    if not names.endswith(first.axes) or len(names) != len(metadata.shape):
        return None
    axes = names.removesuffix(first.axes)
    shape = metadata.shape[: len(axes)]
    if metadata.shape[len(axes) :] != first.shape or pages.count > pages.declared:
        return None
    long_axes = {axis for axis, length in zip(axes, shape, strict=True) if length > 1}
    if not long_axes <= _VIEW_AXES:
        return None
    is_cut_short = pages.count < pages.declared and len(long_axes) > 1
    if stated_axes(names, metadata.shape) and not is_cut_short:
        return None
    if not long_axes:
        return None

    require_countable(shape)
    places = np.arange(pages.count)
    in_one_file = np.zeros_like(places)
    grid = PageGrid(axes, shape, places, (reader.path,), in_one_file, places, time_axes="TZ")
    if pages.count > len(reader.file.pages):
        return replace(grid, pages=first.dataoffsets[0] + places * first.nbytes, by_offset=True)
    return grid


def _arrange(
    path: Path, file: "tifffile.TiffFile", pages: _Pages, metadata: _Metadata, layout: Layout
) -> _Arrangement:
    """Decide what array the pages make: by the given axes, by the metadata, or a plane each."""
    given = layout.axes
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
            return _Arrangement(flat, None, (read_as_planes(path, f"shape {squeezed}"),))
        return _Arrangement(flat, None)

    pages_are_channels = "T" not in axes and "C" in axes[:-page_axes]
    is_one_chosen = layout.channel is not None and pages.count <= MOST_CHANNELS
    if pages_are_channels and _may_mislabel(file) and not is_one_chosen:
        if pages.count <= MOST_CHANNELS:
            return _Arrangement(flat, "THW", (read_as_planes(path, f"{pages.count} channels"),))
        return _Arrangement(flat, "THW")
    return _Arrangement(metadata.shape, axes)


def _may_mislabel(file: "tifffile.TiffFile") -> bool:
    """Tell whether tifffile, in this format, labels the planes of a plain stack as channels."""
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
