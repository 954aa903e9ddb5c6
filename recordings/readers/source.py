"""What the steps need of a recording, whether it is in files or in memory."""

from pathlib import Path
from typing import Protocol

import numpy as np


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
