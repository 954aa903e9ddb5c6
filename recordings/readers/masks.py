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


@checked
def read_mask(path: PathLike, *, hot_above: float = HOT_ABOVE) -> np.ndarray:
    """True where a pixel is bad: True or 1 in an array, and all but white in a picture.

    An array of other values holds dark counts, and those over ``hot_above`` are bad.
    An ``.npz`` is a calibration.
    """
    require_number("hot_above", hot_above, 0, 1e12)
    if Path(path).suffix.lower() == ".npz":
        return load_calibration(path).bad_pixels
    with reading(path, "mask") as source:
        if source.suffix.lower() == ".npy":
            _require_image(read_header(source)[0])  # before a whole capture is read by mistake
            return _of_array(read_npy(source), hot_above)
        if source.suffix.lower() in (".mat", ".h5", ".hdf5"):
            with closing(open_file(source, Layout())) as stack:
                if stack.shape[0] > 1:
                    raise JotnetError(f"it holds {stack.shape[0]} images; expected one")
                return _of_array(stack.read(0, 1)[0], hot_above)
        from PIL import Image

        with Image.open(source) as image:
            if image.mode == "F" and np.asarray(image).max() != 255:
                return _of_array(np.asarray(image), hot_above)
            if image.mode.startswith("I"):
                return np.asarray(image) != 65535
            return (np.asarray(image.convert("RGB")) != 255).any(axis=-1)


def _require_image(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise JotnetError("expected a two-dimensional array of True and False, or of dark counts")


def _of_array(values: np.ndarray, hot_above: float) -> np.ndarray:
    _require_image(values.shape)
    if np.isin(values, (0, 1)).all():
        return np.array(values, bool)
    hot = ~(np.array(values) <= hot_above)
    if not 0 < hot.mean() <= 0.5:
        raise JotnetError(
            f"it is no array of True and False, and as dark counts a second {hot.mean():.0%} of "
            f"its values are over {hot_above:g}; give the limit in its unit with `hot_above=`"
        )
    return hot


def joined(masks: Iterable[np.ndarray]) -> np.ndarray:
    """Bad in any of them."""
    masks = list(masks)
    if len(shapes := {mask.shape for mask in masks}) > 1:
        raise JotnetError(f"the bad-pixel masks differ in shape: {' and '.join(map(str, shapes))}")
    return np.logical_or.reduce(masks)
