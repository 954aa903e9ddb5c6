"""A colour filter array, by its Bayer order or from a picture of its map."""

from pathlib import Path

import numpy as np

from ..physics.cfa import BAYER_ORDERS, BLUE, GREEN, NONE, RED, WHITE, Cfa
from ..support.arguments import checked
from ..support.errors import JotnetError
from ..support.files import PathLike, reading
from .pictures import read_picture

_LIT = 0.5  # of the picture's brightest value
_UNSURE = 0.25  # a value that is nearer than this to the threshold is no filter's
_CODES = np.array([NONE, RED, GREEN, NONE, BLUE, NONE, NONE, WHITE], np.uint8)
"""This gives the code for the channels that are lit, with red in the lowest bit."""


@checked
def load_cfa(source: PathLike) -> Cfa:
    """Take RGGB, BGGR, GRBG or GBRG, or read a picture of pure red, green, blue and white."""
    if isinstance(source, str) and source.upper() in BAYER_ORDERS:
        return Cfa.bayer(source.upper())
    if not Path(source).exists():
        raise JotnetError(
            f"there is no colour filter {source}; give {', '.join(BAYER_ORDERS)}, or a picture of "
            "the filter map"
        )
    picture = read_picture(source, colour=True)
    with reading(source, "filter map"):
        return Cfa.of(_codes(picture))


def _codes(picture: np.ndarray) -> np.ndarray:
    levels = picture / (picture.max() or 1)
    codes = _CODES[(levels > _LIT) @ np.array([1, 2, 4])]
    unknown = (codes == NONE) | (np.abs(levels - _LIT) < _UNSURE).any(axis=-1)
    if unknown.any():
        row, column = np.argwhere(unknown)[0]
        raise JotnetError(
            f"{unknown.sum():,} of its pixels are not pure red, green, blue or white, as the one "
            f"in row {row} and column {column}. Save it without loss, as in a PNG"
        )
    return codes
