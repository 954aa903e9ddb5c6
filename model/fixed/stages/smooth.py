"""The mean over neighbouring patches."""

from dataclasses import dataclass

import numpy as np

from ...network import shrinkage
from ...network.patches import Grid
from ..wires import Frame
from .base import RoundingStage


@dataclass(frozen=True, eq=False)
class Smooth(RoundingStage, kind="smooth"):
    """``network.shrinkage.smooth``, divided by 16."""

    spacing: int
    causal: bool

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        sums = shrinkage.smooth(operands[0], self.spacing, self.causal)
        return sums, self.inputs[0].format.fraction + 4

    def _fits(self, grid: Grid) -> bool:
        one = len(self.inputs) == 1 and self.output.per_patch
        return one and 1 <= self.spacing <= 16 and super()._fits(grid)

    def bounds(self, frame: Frame) -> np.ndarray:
        return 16 * np.array([self.inputs[0].format.low, self.inputs[0].format.high])
