"""Patch extraction."""

from dataclasses import dataclass

import numpy as np

from ...network.patches import Grid
from ..wires import Frame, Wire
from .base import Stage


@dataclass(frozen=True, eq=False)
class Patches(Stage, kind="patches"):
    """Cuts out patches, each flattened column by column. A pixel's samples stay together."""

    reorders = True
    resamples = (False, True)

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return frame.grid.extract_samples(operands[0])

    def _fits(self, grid: Grid) -> bool:
        (pixels,) = self.inputs
        length = pixels.length * grid.patch**2
        if pixels.per_patch:
            return False
        expected = Wire(self.name, pixels.format, length, per_patch=True, scale=pixels.scale)
        return self.output == expected
