"""What the steps need of a recording, whether it is in files or in memory."""

from pathlib import Path
from typing import Protocol

import numpy as np

from ...model.support.errors import JotnetError


class PlaneSource(Protocol):
    """Stored images, which are bit-planes or sums of them.

    ``shape`` is (images, height, width). With ``colour``, each image has a last axis of red, green
    and blue. A ``packed`` source can ``count``. Several threads can read a ``parallel`` one at
    once, and any other is quickest in order.
    """

    shape: tuple[int, ...]
    colour: bool
    packed: bool
    parallel: bool

    def read(self, start: int, stop: int) -> np.ndarray:
        """Read the images from ``start`` up to ``stop``."""

    def count(self, start: int, stop: int) -> np.ndarray:
        """Sum those images without unpacking them."""

    def file_of(self, image: int) -> Path | None:
        """Find the file that holds an image."""


def require_mosaic(source: PlaneSource) -> None:
    """Refuse planes whose colours are apart already."""
    if source.colour:
        raise JotnetError(
            "the capture has red, green and blue planes, so it is no mosaic; leave out `cfa=` and "
            "give a grey model, which reconstructs each"
        )
