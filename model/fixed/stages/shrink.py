"""The ISTA update and its soft threshold."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ..formats import Format
from ..wires import Frame
from .base import Rng, RoundingStage, Stage

_SHIFT_LIMIT = 30  # so that aligned inputs of 32 bits subtract within 64


@dataclass(frozen=True, eq=False)
class Shrink(RoundingStage, kind="shrink"):
    """Computes ``σθ(z − step)``, or ``σθ(z)`` with one input.

    ``theta`` has the finer input's fractional bits.
    """

    array_axes: ClassVar = {"theta": ["atom"]}
    theta: np.ndarray

    @property
    def fraction(self) -> int:
        return max(wire.format.fraction for wire in self.inputs)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        value, *step = (
            operand << (self.fraction - wire.format.fraction)
            for operand, wire in zip(operands, self.inputs, strict=True)
        )
        value = value - sum(step)
        return value - value.clip(-self.theta, self.theta), self.fraction

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.theta, Format(32, 0, signed=False))
        spread = self.fraction - min(wire.format.fraction for wire in self.inputs)
        self._expect(spread < _SHIFT_LIMIT, "its inputs differ too much in scale")
        shaped = self.theta.shape == (self.output.length,) and len(self.inputs) <= 2
        return shaped and super()._fits(grid)

    def array_format(self, name: str) -> Format:
        return Format.holding(self.theta.min(), self.theta.max(), self.fraction)

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try values around both thresholds, the extreme differences, and any magnitude."""
        formats = [wire.format for wire in self.inputs]
        atoms = len(self.theta)
        near = np.vstack([side * self.theta + step for side in (1, -1) for step in range(-2, 3)])
        finest = np.argmax([format.fraction for format in formats])
        samples = []
        for index, format in enumerate(formats):
            around_theta = near if index == finest else np.zeros_like(near)
            # The step is subtracted, so its ends come in the other order.
            ends = [format.low, format.high] if index == 0 else [format.high, format.low]
            extremes = np.array(ends)[:, None].repeat(atoms, axis=1)
            samples.append(np.vstack([around_theta, extremes, format.any_size((32, atoms), rng)]))
        return samples

    def extreme(self, rng: Rng) -> Stage:
        thetas = [0, 2**32 - 1, 1, max(wire.format.high for wire in self.inputs)]
        return replace(self, theta=np.resize(thetas, self.theta.shape))
