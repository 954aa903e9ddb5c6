"""Enlarging a picture to the next finer scale."""

from dataclasses import dataclass

import numpy as np

from ...network import resampling
from ...network.patches import Grid
from ..wires import Frame
from .base import RoundingStage

WEIGHT_BITS = 4  # the weights 9, 3, 3 and 1 sum to 16


@dataclass(frozen=True, eq=False)
class Upsample(RoundingStage, kind="upsample"):
    """Computes half the bilinear interpolation, which undoes a ``Downsample`` of a flat picture."""

    resamples = (False, False)
    scale_change = -1

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        rows, columns, _ = frame.shape(self.output)
        sums = resampling.enlarged(operands[0], rows, columns)
        return sums, self.inputs[0].format.fraction + WEIGHT_BITS + 1

    def _fits(self, grid: Grid) -> bool:
        (pixels,) = self.inputs
        return pixels.length == 1 and self.output.length == 1

    def bounds(self, frame: Frame) -> np.ndarray:
        format = self.inputs[0].format
        return np.array([format.low, format.high]) << WEIGHT_BITS
