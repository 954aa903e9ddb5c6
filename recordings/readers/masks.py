"""Bad-pixel masks, and the maps of dark counts that they can be made from."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import numpy as np

from ...model.io.npy import read_header, read_npy
from ...model.physics.neighbours import SIDES, ring
from ...model.physics.sensor import MAX_SIDE
from ...model.support.arguments import checked
from ...model.support.errors import JotnetError, require_number
from ...model.support.files import PathLike, reading
from ..calibration import load_calibration
from .formats import open_file
from .layout import Layout

HOT_ABOVE = 100.0
"""Dark counts a second, as quanta burst photography has it."""

_HIGHEST_LIMIT = 1e12
_MOST_HOT = 0.5  # if a larger share is over the limit, the values are in another unit

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MOST_MARKED = 1 / 3  # of a black picture; nearer to half, either colour could be the bad one


@checked
def read_mask(path: PathLike, *, hot_above: float = HOT_ABOVE) -> np.ndarray:
    """Read a mask. A pixel is bad if it is True or 1, or else not white in a white picture.

    In a black picture, the marked pixels are bad. An array or a TIFF of other values holds dark
    counts, and those over ``hot_above`` are bad. An ``.npz`` is a calibration.
    """
    require_number("hot_above", hot_above, 0, _HIGHEST_LIMIT)
    suffix = Path(path).suffix.lower()
    if suffix == ".npz":
        return load_calibration(path).bad_pixels
    with reading(path, "mask") as source:
        if suffix == ".npy":
            shape = read_header(source)[0]
            _require_image(shape)  # before a whole capture is read by mistake
            return _mask_of_array(read_npy(source), hot_above)
        if suffix in (".mat", ".h5", ".hdf5"):
            return _mask_of_array(_only_image(source), hot_above)
        return _mask_of_picture(source, hot_above)


def joined(masks: Iterable[np.ndarray]) -> np.ndarray:
    """Mark the pixels that are bad in any of the masks."""
    masks = list(masks)
    shapes = {mask.shape for mask in masks}
    if len(shapes) > 1:
        raise JotnetError(f"the bad-pixel masks differ in shape: {' and '.join(map(str, shapes))}")
    return np.logical_or.reduce(masks)


def _only_image(path: Path) -> np.ndarray:
    with closing(open_file(path, Layout())) as stack:
        if stack.shape[0] > 1:
            raise JotnetError(f"it holds {stack.shape[0]} images; expected one")
        return stack.read(0, 1)[0]


def _mask_of_picture(path: Path, hot_above: float) -> np.ndarray:
    with path.open("rb") as file:
        is_tiff = file.read(4) in _TIFF_STARTS
    values = _numbers_in_tiff(path) if is_tiff else None
    if values is None:
        values = _pixels(path)
    white = 65535 if float(values.max()) == 65535 else 255
    not_white = (values != white).any(axis=-1)
    if not_white.mean() <= _MOST_HOT:
        return not_white
    brightest = values.max(axis=-1)
    marked = brightest != 0
    if np.isin(values, (0, 1)).all():
        return marked
    is_float = values.dtype.kind == "f"
    has_two_levels = np.isin(brightest, (0, brightest.max())).all()
    if has_two_levels and (not is_float or brightest.max() == white):
        return _marks_on_black(marked)
    is_grey = (values == values[..., :1]).all()
    if is_float or (is_tiff and is_grey):
        return _mask_of_array(brightest, hot_above)
    raise JotnetError(
        f"{not_white.mean():.0%} of it is not white, so it seems inverted, or is no mask. Save a "
        "mask as 1 for bad and 0 for good, and a map of dark counts as a TIFF or a .npy"
    )


def _marks_on_black(marked: np.ndarray) -> np.ndarray:
    """Take the marks as bad pixels, unless they could as well be the area to keep."""
    inside = marked & ring(marked, 1)[SIDES].all(axis=0)
    if marked.mean() > _MOST_MARKED or inside.sum() > marked.sum() / 2:
        raise JotnetError(
            f"{marked.mean():.0%} of it is marked on black, which could be the bad pixels or the "
            "good ones; save it with 1 for bad and 0 for good"
        )
    return marked


def _numbers_in_tiff(path: Path) -> np.ndarray | None:
    """Read a grey TIFF of more than 8 bits as ``(H, W, 1)``. Pillow lacks some of those types."""
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        if len(page.shape) != 2 or page.bitspersample <= 8:
            return None
        if max(page.shape) > MAX_SIDE:
            raise JotnetError(f"its shape is {page.shape}, and the limit is {MAX_SIDE:,} a side")
        return page.asarray()[..., None]


def _pixels(path: Path) -> np.ndarray:
    """Read a picture as ``(H, W, channels)``."""
    from PIL import Image

    with Image.open(path) as image:
        if image.mode.startswith(("F", "I")):  # floats, or 16 bits
            return np.asarray(image)[..., None]
        return np.asarray(image.convert("RGB"))


def _mask_of_array(values: np.ndarray, hot_above: float) -> np.ndarray:
    _require_image(values.shape)
    if np.isin(values, (0, 1)).all():
        return np.array(values, bool)
    hot = ~(np.array(values) <= hot_above)  # so that NaN is hot too
    if not 0 < hot.mean() <= _MOST_HOT:
        raise JotnetError(
            f"it is no array of True and False, and as dark counts a second {hot.mean():.0%} of "
            f"its values are over {hot_above:g}; give the limit in its unit with `hot_above=`"
        )
    return hot


def _require_image(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise JotnetError("expected a two-dimensional array of True and False, or of dark counts")
