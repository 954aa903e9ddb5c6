"""Reading TIFF pages, from one file or from several."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...model.io.tiff import page_pixels
from ...model.io.unpacking import require_deflatable
from ...model.support.binary import read_values
from ...model.support.errors import JotnetError
from ...model.support.files import reading
from .stacks import Stack
from .tiff_views import PageList

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffFrame, TiffPage

_WHITE_IS_ZERO = 0  # a value of the PhotometricInterpretation tag
_INVERTED = "it is marked WhiteIsZero, so its values were inverted: a photon is what shows as white"
_NOT_INVERTED = (
    "it is marked WhiteIsZero, but its values were read as they are stored: "
    "a photon is what shows as black"
)


class PageReader:
    """Reads one open file's pages, which all have the ``shape`` of its first."""

    def __init__(self, path: Path, file: "TiffFile") -> None:
        self.path = path
        self.file = file
        self.first = file.pages.first
        self.shape = self.first.shape
        self._inverts, self.notes = _polarity(file)

    def listed(self, number: int, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """Read a page by its number. It must have the first one's shape, or the given one."""
        page = self.file.pages[number].aspage()
        expected = shape or self.shape
        if page.shape != expected:
            raise JotnetError(f"its pages differ in shape: {expected} and {page.shape}")
        return self._as_shown(page_pixels(page))

    def at_offset(self, offset: int) -> np.ndarray:
        """Read an uncompressed page that has no header of its own."""
        dtype = np.dtype(self.file.byteorder + self.first.dtype.char)  # type: ignore[union-attr]
        values = read_values(self.path, dtype, self.first.size, offset=offset)
        return self._as_shown(values.reshape(self.shape))

    def _as_shown(self, pixels: np.ndarray) -> np.ndarray:
        return ~pixels if self._inverts else pixels


@contextmanager
def complaints_raised() -> Iterator[None]:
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


def is_written(page: "TiffPage | TiffFrame") -> bool:
    """Tell whether a page has any data. tifffile reads one without as zeros."""
    return any(page.databytecounts) and any(page.dataoffsets)


def written_pages(file: "TiffFile") -> int:
    """Count a file's pages, up to the last that has data."""
    count = len(file.pages)
    while count > 1 and not is_written(file.pages[count - 1]):
        count -= 1
    return count


def stack_of_pages(view: PageList, reader: PageReader) -> Stack:
    """Present pages of one open file as planes."""
    if view.by_offset:
        return _stack(view, reader, lambda _, offset: reader.at_offset(offset))
    shape = _first_page(view, reader).shape
    return _stack(view, reader, lambda _, number: reader.listed(number, shape))


def stack_over_files(view: PageList, sizes: dict[Path, int]) -> Stack:
    """Present pages of several files as planes. Each file must keep its size in ``sizes``."""
    import tifffile

    opened: dict[int, PageReader] = {}

    def close() -> None:
        while opened:
            _, reader = opened.popitem()
            reader.file.close()

    @contextmanager
    def using(number: int) -> Iterator[PageReader]:
        path = view.files[number]
        with reading(path, "capture", size=sizes[path]):
            if number not in opened:
                close()
                with complaints_raised():
                    opened[number] = PageReader(path, tifffile.TiffFile(path))
            yield opened[number]

    def read_page(file_number: int, page: int) -> np.ndarray:
        with using(file_number) as reader:
            if not view.by_offset:
                return reader.listed(page, shape)
            if reader.shape != shape:
                raise JotnetError(f"its pages differ in shape: {shape} and {reader.shape}")
            return reader.at_offset(page)

    with using(view.file_numbers[0, 0]) as first:
        shape = _first_page(view, first).shape
        return _stack(view, first, read_page, close)


def _first_page(view: PageList, reader: PageReader) -> "TiffPage":
    if view.by_offset:
        return reader.first
    return reader.file.pages[int(view.pages[0, 0])].aspage()


def _stack(
    view: PageList,
    reader: PageReader,
    read_page: Callable[[int, int], np.ndarray],
    close: Callable[[], None] | None = None,
) -> Stack:
    page = _first_page(view, reader)
    if page.axes not in ("YX", "YXS", "SYX"):
        raise JotnetError(f"its pages have the axes {page.axes}; name them all with `axes=`")
    images, channels = view.pages.shape
    pages_here = int(np.count_nonzero(view.file_numbers == view.file_numbers[0, 0]))
    require_deflatable(pages_here * page.nbytes, reader.file.filehandle.size)
    size = (page.imagelength, page.imagewidth)
    depth = channels * page.samplesperpixel
    plane_shape = (*size, depth) if depth > 1 else size

    def read_image(image: int) -> np.ndarray:
        parts = []
        for file_number, number in zip(view.file_numbers[image], view.pages[image], strict=True):
            pixels = read_page(int(file_number), int(number))
            parts.append(np.moveaxis(pixels, 0, -1) if page.axes == "SYX" else pixels)
        return np.dstack(parts) if channels > 1 else parts[0]

    def read(start: int, stop: int) -> np.ndarray:
        return np.stack([read_image(image) for image in range(start, stop)])

    return Stack(
        shape=(images, *plane_shape),
        read=read,
        close=close or reader.file.close,
        notes=(*view.notes, *reader.notes),
        sources=view.sources,
        image_seconds=view.scale.image_seconds,
        pixel_size=view.scale.pixel_size,
        views=view.chosen,
    )


def _polarity(file: "TiffFile") -> tuple[bool, tuple[str, ...]]:
    """Decide whether a file's values are to be inverted. Returns that, and any note."""
    page = file.pages.first
    if page.tags.valueof("PhotometricInterpretation") != _WHITE_IS_ZERO:
        return False, ()
    by_tifffile = page.software.startswith("tifffile") or page.is_shaped
    if page.bitspersample == 1:
        if by_tifffile:  # it marks arrays of bool so, and does not invert them
            return False, ()
        return True, (_INVERTED,)
    if page.is_imagej:  # there it only stands for a display's lookup table
        return False, ()
    if page.bitspersample == 8 and page.dtype == np.uint8 and _looks_inverted(page_pixels(page)):
        return True, (_INVERTED,)
    return False, (_NOT_INVERTED,)


def _looks_inverted(pixels: np.ndarray) -> bool:
    """Tell bytes that count down from 255. Some writers set the mark and store plain counts."""
    top = np.iinfo(np.uint8).max
    is_bilevel = pixels.max() == top and np.isin(pixels, (0, top)).all()
    return bool(is_bilevel or pixels.mean() > top / 2)
