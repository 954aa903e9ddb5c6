"""A colour filter array, which is one more factor in ``H``."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.arguments import check_fields
from ..support.errors import JotnetError

BAYER_ORDERS = ("RGGB", "BGGR", "GRBG", "GBRG")
LETTERS = "RGBW"
NONE, RED, GREEN, BLUE, WHITE = range(5)
"""These are the codes of a pixel's filter. A bad pixel has none."""
CODES = WHITE + 1
COLOUR_NAMES = ("red", "green", "blue", "white")

_LONGEST_TILE = 32
_LEAST_SHARE = 1 / 64  # of the pixels, for each colour; the network's coarsest mean needs so many


@dataclass(frozen=True, repr=False)
class Cfa:
    """Each pixel's filter, as ``rows`` of the letters R, G, B and W, from the top left.

    The rows repeat over a larger picture. A white filter sees the mean of the three colours.
    """

    rows: tuple[str, ...]

    def __post_init__(self) -> None:
        check_fields(self)
        letters = "".join(self.rows)
        if len({len(row) for row in self.rows}) != 1 or not set(letters) <= set(LETTERS):
            raise JotnetError("a colour filter needs rows of one length, of the letters RGBW")
        for letter, name in zip("RGB", COLOUR_NAMES, strict=False):
            if letters.count(letter) < max(_LEAST_SHARE * len(letters), 1):
                raise JotnetError(
                    f"the colour filter has {letters.count(letter):,} {name} pixels of "
                    f"{len(letters):,}, and each colour needs one in {1 / _LEAST_SHARE:.0f}"
                )

    @classmethod
    def bayer(cls, order: str) -> "Cfa":
        """Make the Bayer filter whose top left 2×2 pixels are ``order``, row by row."""
        return cls((order[:2], order[2:]))

    @classmethod
    def of(cls, codes: np.ndarray) -> "Cfa":
        """Make the filter of some codes, from the smallest tile that repeats in them."""
        tile = codes[: _period(codes), : _period(codes.T)]
        letters = np.frombuffer(LETTERS.encode(), np.uint8)[tile - RED]
        return cls(tuple(row.tobytes().decode() for row in letters))

    def __repr__(self) -> str:
        return f"<Cfa {self.name}>"

    @cached_property
    def pattern(self) -> np.ndarray:
        """The rows, as an array of codes."""
        letters = np.frombuffer("".join(self.rows).encode(), np.uint8)
        by_letter = np.zeros(256, np.uint8)
        by_letter[list(LETTERS.encode())] = range(RED, CODES)
        return by_letter[letters].reshape(len(self.rows), -1)

    @property
    def is_bayer(self) -> bool:
        return len(self.rows) == 2 and "".join(self.rows) in BAYER_ORDERS

    @property
    def is_tile(self) -> bool:
        """A tile is meant to repeat, where a larger map is of one sensor."""
        return max(self.pattern.shape) <= _LONGEST_TILE

    @property
    def has_white(self) -> bool:
        return WHITE in self.pattern

    @property
    def name(self) -> str:
        """A Bayer filter goes by its order, and any other by its size."""
        if self.is_bayer:
            return "".join(self.rows)
        height, width = self.pattern.shape
        return f"{width}x{height} {'RGBW' if self.has_white else 'RGB'}"

    def codes(self, height: int, width: int) -> np.ndarray:
        """Give the code of each pixel of a picture."""
        return repeated(self.pattern, height, width)


def repeated(pattern: np.ndarray, height: int, width: int) -> np.ndarray:
    """Repeat or cut a pattern to a size, from its top left."""
    times = (-(-height // pattern.shape[0]), -(-width // pattern.shape[1]))
    return np.tile(pattern, times)[:height, :width]


def filtered(picture: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Give what each pixel sees of ``(..., H, W, 3)`` through its filter."""
    seen = np.concatenate([picture, picture.mean(axis=-1, keepdims=True)], axis=-1)
    return np.take_along_axis(seen, codes[..., None].astype(np.intp) - RED, axis=-1)[..., 0]


def _period(codes: np.ndarray) -> int:
    """Find the fewest rows that repeat at least twice, or else give them all."""
    for rows in range(1, min(len(codes) // 2, _LONGEST_TILE) + 1):
        if np.array_equal(codes[rows:], codes[:-rows]):
            return rows
    return len(codes)


BAYER = Cfa.bayer("RGGB")
SPARSE = Cfa(("WWWWWW", "WRWGWB", "WWWWWW", "WBWRWG", "WWWWWW", "WGWBWR"))
"""This tile has the colour SwissSPAD2's shares of each colour, and stands in for such a map."""
