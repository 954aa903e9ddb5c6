"""How photons become the levels of a PNG or an MP4."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...physics.metrics import on_scale
from ...support.arrays import make_plain
from ...support.errors import JotnetError, require_choice, require_number, require_whole

AUTO = "auto"
TONES, FLIPS = ("linear", "srgb", "log"), ("horizontal", "vertical", "both")
_DIMMEST, _WHITE_PERCENTILE = 1e-6, 99.7


@dataclass(frozen=True)
class Display:
    """The rate that is white, the curve up to it, the bits of a level, and frames a second."""

    white: float
    tone: str
    bit_depth: int
    fps: float

    def __post_init__(self) -> None:
        make_plain(self)
        require_number("white", self.white, _DIMMEST, 1e9)
        require_choice("the tone", self.tone, TONES)
        require_choice("the bit depth", str(self.bit_depth), ("8", "16"))
        require_number("the video's frame rate", self.fps, 0.01, 1000)

    def levels(self, picture: np.ndarray) -> np.ndarray:
        share = np.clip(on_scale(picture, self.white, self.tone == "log"), 0, 1)
        if (self.tone, self.bit_depth) != ("srgb", 8):
            return _levels(share, self.tone, self.bit_depth)
        # A power takes a third as long as the network. Only where the level steps is it needed.
        levels = _SRGB_STEPS.take((share * _STEPS).astype(np.intp), mode="clip")
        unsure = levels < 0
        levels[unsure] = _levels(share[unsure], self.tone, 8)
        return levels.astype(np.uint8)


def _levels(share: np.ndarray, tone: str, bits: int) -> np.ndarray:
    if tone == "srgb":
        share = np.where(share <= 0.0031308, 12.92 * share, 1.055 * share ** (1 / 2.4) - 0.055)
    return np.round(share * (2**bits - 1)).astype(f"uint{bits}")


_STEPS = 2**15
_ENDS = _levels(np.minimum(np.arange(_STEPS + 2) / _STEPS, 1), "srgb", 8).astype(np.int16)
_SRGB_STEPS = np.where(np.diff(_ENDS), -1, _ENDS[:-1])


def automatic_white(pictures: Iterable[np.ndarray]) -> float:
    """One for them all. Glints may clip, but a few spots on a dark field keep their shape."""
    whites = (max(np.percentile(p, _WHITE_PERCENTILE), p.max() / 4) for p in pictures)
    return float(f"{max(*whites, _DIMMEST):.3g}")


@dataclass(frozen=True)
class Framing:
    """A crop, as (left, top, width, height), then an anticlockwise rotation, then a flip."""

    crop: tuple[int, int, int, int] | None
    rotate: int
    flip: str | None

    def __post_init__(self) -> None:
        require_choice("the rotation", str(self.rotate), ("0", "90", "180", "270"))
        require_choice("the flip", self.flip or FLIPS[0], FLIPS)
        if self.crop is not None and len(self.crop) != 4:
            raise JotnetError(f"the crop is {self.crop}; expected (left, top, width, height)")
        for index, value in enumerate(self.crop or ()):
            require_whole("a number of the crop", value, index // 2, 10**6)

    def size(self, height: int, width: int) -> tuple[int, int]:
        """What a picture's height and width become."""
        left, top, across, down = self.crop or (0, 0, width, height)
        if left + across > width or top + down > height:
            raise JotnetError(
                f"the crop {across}x{down}+{left}+{top} leaves the picture of {width}x{height}"
            )
        return (across, down) if self.rotate % 180 else (down, across)

    def __call__(self, picture: np.ndarray) -> np.ndarray:
        if self.crop:
            left, top, width, height = self.crop
            picture = picture[top : top + height, left : left + width]
        axes = {None: (), "horizontal": (1,), "vertical": (0,), "both": (0, 1)}[self.flip]
        return np.flip(np.rot90(picture, self.rotate // 90), axes)
