"""The product of two signals."""

from dataclasses import dataclass

import numpy as np

from ...network.patches import Grid
from ..wires import Frame
from .base import Rng, RoundingStage


@dataclass(frozen=True, eq=False)
class Multiply(RoundingStage, kind="multiply"):
    """Multiplies sample by sample, as in ``diag(ρ′(Qz))``.

    The second input may have one sample for a whole patch.
    """

    @property
    def fraction(self) -> int:
        return sum(wire.format.fraction for wire in self.inputs)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        return operands[0] * operands[1], self.fraction

    def _fits(self, grid: Grid) -> bool:
        left, right = self.inputs
        return left.length == self.output.length and right.length in (1, left.length)

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        formats = [wire.format for wire in self.inputs]
        factors = [[format.low, format.high, *format.powers_of_two()] for format in formats]
        left, right = np.meshgrid(*factors)
        length = self.output.length
        if self.inputs[1].length == length:
            return [left, right]
        left = np.pad(left, [(0, 0), (0, -left.shape[1] % length)], "wrap")
        return [left, right[:, :1].repeat(left.shape[1] // length, axis=1)]
