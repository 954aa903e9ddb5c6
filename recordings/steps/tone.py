"""How photons become the levels of a PNG or an MP4."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...model.physics.metrics import on_scale
from ...model.support.arguments import check_fields
from ...model.support.errors import require_choice, require_number

TONES = ("linear", "srgb", "log")
_DIMMEST_WHITE = 1e-6
_WHITE_PERCENTILE = 99.7
_MOST_CLIPPED = 4  # the brightest pixel is at most this many times an automatic white
_TABLE_STEPS = 2**15


@dataclass(frozen=True)
class Display:
    """The rate that is white, the curve up to it, the bits of a level, and frames a second."""

    white: float
    tone: str
    bit_depth: int
    fps: float

    def __post_init__(self) -> None:
        require_number("white", self.white, _DIMMEST_WHITE, 1e9)
        check_fields(self)
        require_choice("the tone", self.tone, TONES)
        require_choice("the bit depth", str(self.bit_depth), ("8", "16"))
        require_number("the video's frame rate", self.fps, 0.01, 1000)

    def levels(self, picture: np.ndarray) -> np.ndarray:
        """Turn photons into unsigned levels."""
        share = np.clip(on_scale(picture, self.white, self.tone == "log"), 0, 1)
        if self.tone != "srgb" or self.bit_depth != 8:
            return _levels(share, self.tone, self.bit_depth)
        # A power takes a third as long as the network. Only where the level steps is it needed.
        steps = (share * _TABLE_STEPS).astype(np.intp)
        levels = _srgb_table().take(steps, mode="clip")
        unsure = levels < 0
        levels[unsure] = _levels(share[unsure], self.tone, 8)
        return levels.astype(np.uint8)


def automatic_white(pictures: Iterable[np.ndarray]) -> float:
    """Choose one white for some pictures. Glints may clip, but spots on a dark field do not."""
    white = _DIMMEST_WHITE
    for picture in pictures:
        highlights = float(np.percentile(picture, _WHITE_PERCENTILE))
        white = max(white, highlights, picture.max() / _MOST_CLIPPED)
    return float(f"{white:.3g}")


def _levels(share: np.ndarray, tone: str, bits: int) -> np.ndarray:
    if tone == "srgb":
        share = np.where(share <= 0.0031308, 12.92 * share, 1.055 * share ** (1 / 2.4) - 0.055)
    return np.round(share * (2**bits - 1)).astype(f"uint{bits}")


@cache
def _srgb_table() -> np.ndarray:
    """Give the 8-bit level of each step from black to white, or -1 if it changes within it."""
    shares = np.minimum(np.arange(_TABLE_STEPS + 2) / _TABLE_STEPS, 1)
    ends = _levels(shares, "srgb", 8).astype(np.int16)
    return np.where(np.diff(ends), -1, ends[:-1])
