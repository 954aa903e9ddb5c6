"""How photons become the levels of a PNG or an MP4."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...model.support.arguments import check_fields
from ...model.support.errors import require_choice, require_number

TONES = ("linear", "srgb", "log")
_DIMMEST_WHITE = 1e-6
_WHITE_PERCENTILE = 99.7
_MOST_CLIPPED = 4  # the brightest pixel is at most this many times an automatic white
_TABLE_STEPS = 2**15
_VALUES_IN_CACHE = 2**15


SPAD_LOG_RANGE = 10_000
"""The usual range of the log tone for a SPAD array, whose rates span about four decades."""


@dataclass(frozen=True)
class Display:
    """The rate that is white, the curve up to it, and the bits of a level.

    The ``log`` tone is logarithmic from white down to a ``log_range``-th of it, and turns linear
    there so that no light is black. By default that is at one photon a plane.
    """

    white: float
    tone: str
    bit_depth: int = 8
    log_range: float | None = None

    def __post_init__(self) -> None:
        require_number("white", self.white, _DIMMEST_WHITE, 1e9)
        check_fields(self)
        require_choice("the tone", self.tone, TONES)
        require_choice("the bit depth", str(self.bit_depth), ("8", "16"))
        if self.log_range is not None:
            require_number("the log range", self.log_range, 2, 1e12)

    def describe(self) -> dict[str, str | float]:
        """Give what is needed to turn levels back into photons."""
        facts: dict[str, str | float] = {"white": float(self.white), "tone": self.tone}
        if self.tone == "log":
            facts["log_range"] = float(self.log_range or self.white)
        return facts

    def levels(self, picture: np.ndarray) -> np.ndarray:
        """Turn photons into unsigned levels."""
        if self.tone != "srgb" or self.bit_depth != 8:
            return _levels(self._shares(picture), self.tone, self.bit_depth)
        levels = np.empty(picture.shape, np.uint8)
        rows = max(_VALUES_IN_CACHE // max(math.prod(picture.shape[1:]), 1), 1)
        for top in range(0, len(picture), rows):
            levels[top : top + rows] = _srgb_bytes(self._shares(picture[top : top + rows]))
        return levels

    def _shares(self, picture: np.ndarray) -> np.ndarray:
        """Give each pixel's share of white, from 0 to 1, before any sRGB curve."""
        if self.tone == "log":
            span = self.log_range or self.white
            shares = np.log1p(np.maximum(picture, 0) * (span / self.white)) / np.log1p(span)
        else:
            shares = picture / self.white
        return shares.clip(0, 1, out=shares)


def automatic_white(pictures: Iterable[np.ndarray], tone: str = "srgb") -> float:
    """Choose one white for some pictures. Glints may clip, but spots on a dark field do not.

    The log tone has room for the brightest pixel, however small a lamp is.
    """
    white = _DIMMEST_WHITE
    for picture in pictures:
        if tone == "log":
            white = max(white, picture.max())
        else:
            highlights = float(np.percentile(picture, _WHITE_PERCENTILE))
            white = max(white, highlights, picture.max() / _MOST_CLIPPED)
    return float(f"{white:.3g}")


def _levels(share: np.ndarray, tone: str, bits: int) -> np.ndarray:
    if tone == "srgb":
        share = np.where(share <= 0.0031308, 12.92 * share, 1.055 * share ** (1 / 2.4) - 0.055)
    return np.round(share * (2**bits - 1)).astype(f"uint{bits}")


def _srgb_bytes(shares: np.ndarray) -> np.ndarray:
    """Look 8-bit levels up. A power is slow, and is needed only where the level steps."""
    steps = (shares * _TABLE_STEPS).astype(np.intp)
    levels = _srgb_table().take(steps, mode="clip")
    unsure = np.flatnonzero(levels < 0)
    levels.put(unsure, _levels(shares.take(unsure), "srgb", 8))
    return levels


@cache
def _srgb_table() -> np.ndarray:
    """Give the 8-bit level of each step from black to white, or -1 if it changes within it."""
    shares = np.minimum(np.arange(_TABLE_STEPS + 2) / _TABLE_STEPS, 1)
    ends = _levels(shares, "srgb", 8).astype(np.int16)
    return np.where(np.diff(ends), -1, ends[:-1])
