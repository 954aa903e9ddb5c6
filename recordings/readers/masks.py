"""Bad-pixel masks, and the maps of dark counts that they can be made from."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import numpy as np

from ...model.io.npy import read_header, read_npy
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


@checked
def read_mask(path: PathLike, *, hot_above: float = HOT_ABOVE) -> np.ndarray:
    """Read a mask. A pixel is bad if it is True or 1 in an array, or not white in a picture.

    An array of other values holds dark counts, and those over ``hot_above`` are bad.
    An ``.npz`` is a calibration.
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
    from PIL import Image

    with Image.open(path) as image:
        if image.mode == "F" and np.asarray(image).max() != 255:  # floats that are no picture
            return _mask_of_array(np.asarray(image), hot_above)
        if image.mode.startswith("I"):  # 16 bits
            return np.asarray(image) != 65535
        return (np.asarray(image.convert("RGB")) != 255).any(axis=-1)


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
