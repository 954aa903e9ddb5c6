"""Overlap-add."""

from dataclasses import dataclass

import numpy as np

from ...network.patches import Grid
from ..wires import Frame
from .base import Rng, RoundingStage


@dataclass(frozen=True, eq=False)
class OverlapAdd(RoundingStage, kind="overlap_add"):
    """Patches summed into a picture, or averaged."""

    resamples = True, False
    average: bool = False

    def scale(self, grid: Grid) -> tuple[int, int]:
        """What the sum is multiplied by: an integer, and its fractional bits."""
        if not self.average:
            return 1, 0
        if grid.coverage.bit_count() == 1:
            return 1, grid.coverage.bit_length() - 1
        return round(2**20 / grid.coverage), 20

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        factor, fraction = self.scale(frame.grid)
        sums = frame.grid.overlap_add(operands[0], frame.height, frame.width)[..., None]
        return sums * factor, self.inputs[0].format.fraction + fraction

    def _fits(self, grid: Grid) -> bool:
        (patches,) = self.inputs
        return (patches.length, patches.per_patch, self.output.length) == (grid.patch**2, True, 1)

    def bounds(self, frame: Frame) -> np.ndarray:
        ends = np.array([self.inputs[0].format.low, self.inputs[0].format.high])
        return ends * frame.grid.coverage * self.scale(frame.grid)[0]

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """The extreme sums; then small ones, which do not saturate and so can be ties."""
        format, samples = self.inputs[0].format, frame.elements(self.inputs[0])
        small = format.any_size((6 * samples, 1), rng).ravel() // frame.grid.coverage
        return [np.concatenate([np.repeat([format.low, format.high], samples), small])]
