"""Giving each frame its white level, and noticing when too much is brighter than that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .tone import Display, automatic_white

FOLLOW = "follow"
"""The white level that follows the light through a video."""

_ADAPTATION = 0.15  # of the way to a frame's own white; quicker would show its noise as flicker
_MOST_OVEREXPOSURE = 1.1  # so a rise of light is followed at once, and hardly clips
_MUCH_CLIPPED = 0.05  # of a video's pixels, where an automatic white aims at 0.003


class Exposure:
    """Gives the frames of a video their displays, in order.

    With ``follows``, the white level moves towards each frame's own. It starts from the display's
    if the video has ``begun`` already.
    """

    def __init__(self, display: Display, follows: bool = False, begun: bool = False) -> None:
        self._display = display
        self._follows = follows
        self._begun = begun
        self._pixels = 0
        self._clipped = 0

    def __call__(self, picture: np.ndarray) -> Display:
        if self._follows:
            self._display = replace(self._display, white=self._next_white(picture))
        self._begun = True
        self._pixels += picture.size
        self._clipped += int(np.count_nonzero(picture > self._display.white))
        return self._display

    def notes(self) -> Iterator[str]:
        if self._clipped > _MUCH_CLIPPED * self._pixels:
            yield (
                f"{self._clipped / self._pixels:.0%} of the pixels are brighter than white, and "
                "were clipped; give a higher `white=`, or `white='follow'` where the light changes"
            )

    def _next_white(self, picture: np.ndarray) -> float:
        own = automatic_white([picture], self._display.tone)
        if not self._begun:
            return own
        white = self._display.white
        adapted = white * (own / white) ** _ADAPTATION
        return float(f"{max(adapted, own / _MOST_OVEREXPOSURE):.6g}")
