"""Cropping, rotating and flipping finished pictures."""

from dataclasses import dataclass

import numpy as np

from ...model.support.errors import JotnetError, require_choice, require_whole

_FLIPPED_AXES = {"horizontal": (1,), "vertical": (0,), "both": (0, 1)}
FLIPS = tuple(_FLIPPED_AXES)


@dataclass(frozen=True)
class Framing:
    """A crop, as (left, top, width, height), then an anticlockwise rotation, then a flip."""

    crop: tuple[int, int, int, int] | None = None
    rotate: int = 0
    flip: str | None = None

    def __post_init__(self) -> None:
        require_choice("the rotation", str(self.rotate), ("0", "90", "180", "270"))
        if self.flip:
            require_choice("the flip", self.flip, FLIPS)
        if self.crop is None:
            return
        if len(self.crop) != 4:
            raise JotnetError(f"the crop is {self.crop}; expected (left, top, width, height)")
        for value, lowest in zip(self.crop, (0, 0, 1, 1), strict=True):
            require_whole("a number of the crop", value, lowest, 10**6)

    def size(self, height: int, width: int) -> tuple[int, int]:
        """Give what a picture's height and width become."""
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
        picture = np.rot90(picture, self.rotate // 90)
        return np.flip(picture, _FLIPPED_AXES[self.flip]) if self.flip else picture
