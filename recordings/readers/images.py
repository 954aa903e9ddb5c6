"""Captures as pictures: TIFF stacks, and a plane in each PNG."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...model.io.tiff import page_pixels
from ...model.io.unpacking import require_deflatable
from ...model.support.binary import read_values
from ...model.support.errors import JotnetError
from .axes import Index, arranged, stated_axes
from .layout import Layout
from .stacks import Stack

if TYPE_CHECKING:
    import tifffile

_DEPTH_BYTE = 24


def open_png(path: Path, layout: Layout) -> Stack:
    from PIL import Image

    with Image.open(path) as image, path.open("rb") as file:
        shape, mode = (image.height, image.width), image.mode
        if getattr(image, "n_frames", 1) > 1:
            raise JotnetError("it is an animated PNG; save its frames as files, or as a TIFF stack")
        image.verify()  # decoding alone skips the checksums
        depth = file.read(_DEPTH_BYTE + 1)[_DEPTH_BYTE]
    sums, colour = bool(layout.summed or layout.counts), mode in ("RGB", "RGBA")

    def read(index: Index) -> np.ndarray:
        if colour and depth == 16:  # Pillow would keep only the top 8 bits
            import imagecodecs

            pixels = imagecodecs.png_decode(path.read_bytes())
            return pixels[..., [0, 1, 2] if pixels.shape[-1] > 2 else [0, 0, 0]]
        with Image.open(path) as image:
            pixels = np.asarray(image)
            if mode == "P":
                return _values(pixels, np.reshape(image.getpalette() or [], (-1, 3)), sums)
        if depth in (2, 4) and not layout.full_scale and (sums or pixels.max() < 255):
            return pixels // (255 // (2**depth - 1))  # Pillow stretches these to 8 bits
        return pixels[..., :3] if colour else pixels[..., 0] if mode == "LA" else pixels

    return arranged((*shape, 3) if colour else shape, read, "HW" + "C" * colour)


def _values(indices: np.ndarray, palette: np.ndarray, sums: bool) -> np.ndarray:
    """The stored indices, unless the palette only serves to compress a grey picture."""
    if indices.max() >= len(palette):
        return indices
    used, grey = palette[np.unique(indices)], palette[:, 0].astype(np.uint8)
    if (used != used[:, :1]).any() or (len(palette) == 256 and len(np.unique(grey)) == 256):
        return indices
    compressed = grey.max() < 255 or (not sums and np.isin(used, (0, 255)).all())
    return grey[indices] if compressed else indices


def open_tiff(path: Path, layout: Layout) -> Stack:
    import tifffile

    with _complaints_raised():
        file = tifffile.TiffFile(path)
        pages, first = len(file.pages), file.pages.first
        stated, names = _stated_shape(file)
    require_deflatable(pages * first.nbytes, path.stat().st_size)
    declared = math.prod(stated) // first.size
    if contiguous := declared > pages:
        # Beyond 4 GB, ImageJ writes one page and lets the other planes follow it.
        end = first.dataoffsets[0] + declared * first.nbytes
        if pages > 1 or not first.is_memmappable or end > path.stat().st_size:
            raise JotnetError(f"it declares {declared} planes and holds {pages}: it is cut")
        pages = declared

    def page(number: int) -> np.ndarray:
        if contiguous:
            dtype, offset = np.dtype(file.byteorder + first.dtype.char), first.dataoffsets[0]  # type: ignore[union-attr]
            pixels = read_values(path, dtype, first.size, offset=offset + number * first.nbytes)
            return pixels.reshape(first.shape)
        if (found := file.pages[number].aspage()).shape != first.shape:
            raise JotnetError(f"its pages differ in shape: {first.shape} and {found.shape}")
        return page_pixels(found)

    shape, notes, axes = (pages, *first.shape), [], layout.axes
    if math.prod(stated) == pages * first.size and stated[-first.ndim :] == first.shape:
        leading = tuple(length for length in stated[: -first.ndim] if length > 1)
        if axes:
            shape = (*leading, *first.shape) if len(axes) == len(leading) + first.ndim else shape
        elif axes := stated_axes(names, stated):
            shape = stated
            if "T" not in axes and "C" in axes[: -first.ndim] and _may_mislabel(file):
                shape, axes = (pages, *first.shape), "THW"
                notes = [_as_planes(path, f"{pages} channels")] * (pages <= 4)
        elif len(leading) > 1:
            notes.append(_as_planes(path, f"shape {(*leading, *first.shape)}"))
    batches = not axes and first.axes == "SYX" and len(file.shaped_metadata or ()) == pages
    axes = axes or {"YX": None, "SYX": "TCHW"}.get(first.axes, "THWC")
    stack = arranged(shape, _by_page(shape, len(shape) - first.ndim, page), axes)
    return replace((_batches(stack) if batches else stack).noting(*notes), close=file.close)


def _as_planes(path: Path, found: str) -> str:
    return f"{path.name} has {found}, and each page was read as a plane; `axes=` names its axes"


def _may_mislabel(file: "tifffile.TiffFile") -> bool:
    """In these two formats tifffile labels the planes of a plain stack as channels."""
    return file.is_ome or (file.imagej_metadata or {"mode": ""}).get("mode") in (None, "grayscale")


def _stated_shape(file: "tifffile.TiffFile") -> tuple[tuple[int, ...], str | None]:
    """The array that the metadata describes, and the names of its axes if it gives any."""
    first = file.pages.first
    if facts := file.imagej_metadata:
        sides = [facts.get(name, 1) for name in ("frames", "slices", "channels")]
        if math.prod(sides) != (images := facts.get("images", 1)):
            sides = [images, 1, 1]
        return (*sides, *first.shape), "TZC" + first.axes
    if file.is_ome and not file.series[0].is_multifile:
        return file.series[0].shape, file.series[0].axes
    if file.shaped_metadata and "shape" in (note := file.shaped_metadata[0]):
        return tuple(note["shape"]), note.get("axes")
    return (len(file.pages), *first.shape), None


def _by_page(
    shape: tuple[int, ...], leading: int, page: Callable[[int], np.ndarray]
) -> Callable[[Index], np.ndarray]:
    """For an array whose ``leading`` axes number the pages."""

    def read(index: Index) -> np.ndarray:
        ranges = [range(side)[part] for side, part in zip(shape[:leading], index, strict=False)]
        numbers = (
            np.ravel_multi_index(at, shape[:leading]) if at else 0 for at in product(*ranges)
        )
        parts = [page(int(number))[index[leading:]].copy() for number in numbers]
        return np.reshape(parts, (*map(len, ranges), *parts[0].shape))

    return read


def _batches(stack: Stack) -> Stack:
    """tifffile saves three or four planes as the colour channels of one page."""
    pages, height, width, each = stack.shape

    def read(start: int, stop: int) -> np.ndarray:
        planes = np.moveaxis(stack.read(start // each, -(-stop // each)), -1, 1)
        return planes.reshape(-1, height, width)[start % each :][: stop - start]

    return Stack((pages * each, height, width), read)


@contextmanager
def _complaints_raised() -> Iterator[None]:
    """tifffile only logs that a file is cut, and goes on with the pages that it found."""
    records: list[logging.LogRecord] = []
    logger, keep = logging.getLogger("tifffile"), records.append
    logger.addFilter(keep)  # type: ignore[arg-type]
    try:
        yield
    finally:
        logger.removeFilter(keep)  # type: ignore[arg-type]
    if errors := [record.getMessage() for record in records if record.levelno >= logging.ERROR]:
        raise JotnetError(f"it is cut or damaged ({errors[0]})")
