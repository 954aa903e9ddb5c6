"""The mean over neighbouring patches, or over a coarse scale's pixels."""

from dataclasses import dataclass

import numpy as np

from ...network import shrinkage
from ...network.patches import Grid
from ..wires import Frame
from .base import RoundingStage

WEIGHT_BITS = 4  # the filter's weights sum to 16
_WIDEST_SPACING = 16  # the padding of a compiled kernel's lines


@dataclass(frozen=True, eq=False)
class Smooth(RoundingStage, kind="smooth"):
    """Computes ``network.shrinkage.smooth``, divided by 16."""

    spacing: int
    causal: bool

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        sums = shrinkage.smooth(operands[0], self.spacing, self.causal)
        return sums, self.inputs[0].format.fraction + WEIGHT_BITS

    def _fits(self, grid: Grid) -> bool:
        return (
            len(self.inputs) == 1
            and (self.output.per_patch or self.output.scale > 0)
            and 1 <= self.spacing <= _WIDEST_SPACING
            and super()._fits(grid)
        )

    def bounds(self, frame: Frame) -> np.ndarray:
        format = self.inputs[0].format
        return np.array([format.low, format.high]) << WEIGHT_BITS
