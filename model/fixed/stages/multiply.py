"""The product of two signals."""

from dataclasses import dataclass

import numpy as np

from ...network.patches import Grid
from ..wires import Frame
from .base import Rng, RoundingStage


@dataclass(frozen=True, eq=False)
class Multiply(RoundingStage, kind="multiply"):
    """Sample by sample, as in ``diag(ρ′(Qz))``."""

    @property
    def fraction(self) -> int:
        return sum(wire.format.fraction for wire in self.inputs)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        return operands[0] * operands[1], self.fraction

    def _fits(self, grid: Grid) -> bool:
        return len(self.inputs) == 2 and super()._fits(grid)

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        formats = [wire.format for wire in self.inputs]
        return list(np.meshgrid(*([f.low, f.high, *f.powers_of_two()] for f in formats)))
