"""Captures as pictures: TIFF stacks, and a plane in each PNG."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from ...support.errors import JotnetError
from ..tiff import page_pixels
from ..unpacking import require_deflatable
from .layout import Layout
from .stacks import Stack, one_channel


def open_png(path: Path, layout: Layout) -> Stack:
    with Image.open(path) as image:
        shape, plain = (1, image.height, image.width), image.mode in ("1", "L", "I", "I;16")
        image.verify()  # decoding alone skips the checksums

    def read(start: int, stop: int) -> np.ndarray:
        with Image.open(path) as image:
            pixels = np.asarray(image) if plain else np.asarray(image.convert("RGBA"))[..., :3]
        return pixels[None]

    return Stack(shape, read) if plain else one_channel(Stack((*shape, 3), read), layout.channel)


def open_tiff(path: Path, layout: Layout) -> Stack:
    with _complaints_raised():
        file = tifffile.TiffFile(path)
        pages, first = len(file.pages), file.pages.first
    require_deflatable(pages * first.nbytes, path.stat().st_size)
    # tifffile saves three or four planes as the colour channels of one page.
    per_page = first.shape[0] if first.axes == "SYX" else 1
    plane = first.shape[1:] if first.axes == "SYX" else first.shape
    declared = (file.imagej_metadata or {}).get("images", 0)
    if file.shaped_metadata and "shape" in (note := file.shaped_metadata[0]):
        declared = int(np.prod(note["shape"]) // np.prod(plane))

    def read_pages(start: int, stop: int) -> np.ndarray:
        wanted = [file.pages[index] for index in range(start // per_page, -(-stop // per_page))]
        if odd := [page.shape for page in wanted if page.shape != first.shape]:
            raise JotnetError(f"its pages differ in shape: {first.shape} and {odd[0]}")
        planes = np.stack(list(map(page_pixels, wanted))).reshape(-1, *plane)
        return planes[start % per_page :][: stop - start]

    def read_contiguous(start: int, stop: int) -> np.ndarray:
        return np.array(tifffile.memmap(path, mode="r").reshape(-1, *plane)[start:stop])

    stack = Stack((pages * per_page, *plane), read_pages)
    if declared > stack.shape[0]:
        # Beyond 4 GB, ImageJ writes one page and lets the other planes follow it.
        end = first.dataoffsets[0] + declared * first.nbytes
        if pages > 1 or not first.is_memmappable or end > path.stat().st_size:
            raise JotnetError(
                f"it declares {declared} planes and holds {stack.shape[0]}: it is cut"
            )
        stack = Stack((declared, *plane), read_contiguous)
    stack = one_channel(stack, layout.channel) if len(plane) == 3 else stack
    return replace(stack, close=file.close)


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
