"""Binning a picture to the next coarser scale."""

from dataclasses import dataclass

import numpy as np

from ...network import resampling
from ...network.patches import Grid
from ..wires import Frame
from .base import RoundingStage

PIXELS = 4  # in a bin


@dataclass(frozen=True, eq=False)
class Downsample(RoundingStage, kind="downsample"):
    """Computes half the sum of each 2×2 pixels. An odd last row or column counts twice."""

    resamples = (False, False)
    scale_change = 1

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        return resampling.binned(operands[0]), self.inputs[0].format.fraction + 1

    def _fits(self, grid: Grid) -> bool:
        (pixels,) = self.inputs
        return pixels.length == 1 and self.output.length == 1

    def bounds(self, frame: Frame) -> np.ndarray:
        format = self.inputs[0].format
        return np.array([format.low, format.high]) * PIXELS
