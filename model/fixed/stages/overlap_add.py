"""Overlap-add."""

from dataclasses import dataclass

import numpy as np

from ...network.patches import Grid
from ..wires import Frame
from .base import Rng, RoundingStage

_RECIPROCAL_FRACTION = 20  # for an average over a number of patches that is no power of two


@dataclass(frozen=True, eq=False)
class OverlapAdd(RoundingStage, kind="overlap_add"):
    """Sums patches into a picture, or averages them."""

    resamples = (True, False)
    average: bool = False

    def scale(self, grid: Grid) -> tuple[int, int]:
        """Give the integer that multiplies the sum, and its fractional bits."""
        if not self.average:
            return 1, 0
        if grid.coverage.bit_count() == 1:
            return 1, grid.coverage.bit_length() - 1
        return round(2**_RECIPROCAL_FRACTION / grid.coverage), _RECIPROCAL_FRACTION

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        factor, fraction = self.scale(frame.grid)
        height, width, _ = frame.shape(self.output)
        sums = frame.grid.overlap_add(operands[0], height, width)[..., None]
        return sums * factor, self.inputs[0].format.fraction + fraction

    def _fits(self, grid: Grid) -> bool:
        (patches,) = self.inputs
        return patches.per_patch and patches.length == grid.patch**2 and self.output.length == 1

    def bounds(self, frame: Frame) -> np.ndarray:
        ends = np.array([self.inputs[0].format.low, self.inputs[0].format.high])
        factor, _ = self.scale(frame.grid)
        return ends * frame.grid.coverage * factor

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try the extreme sums, and then small ones, which do not saturate and so can be ties."""
        format = self.inputs[0].format
        samples = frame.elements(self.inputs[0])
        small = format.any_size((6 * samples, 1), rng).ravel() // frame.grid.coverage
        return [np.concatenate([np.repeat([format.low, format.high], samples), small])]
