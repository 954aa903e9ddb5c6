"""A sum with a bias, and a ReLU."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ..formats import Format
from ..wires import Frame
from .base import MOST_INPUTS, Rng, RoundingStage

_SMALL_TERMS = 4096  # enough for some ties, even where many bits are rounded away
_SHIFT_LIMIT = 28  # so that seven aligned terms of 32 bits add up within 64


@dataclass(frozen=True, eq=False)
class Rectify(RoundingStage, kind="rectify"):
    """Adds its inputs and a ``bias``. Its output is unsigned, so a negative sum saturates at 0."""

    array_axes: ClassVar = {"bias": ["feature"]}
    bias: np.ndarray
    weight_format: Format

    @property
    def _fractions(self) -> list[int]:
        """These are the fractional bits of each input, and then of the bias."""
        return [wire.format.fraction for wire in self.inputs] + [self.weight_format.fraction]

    @property
    def fraction(self) -> int:
        return max(self._fractions)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        terms = zip([*operands, self.bias], self._fractions, strict=True)
        first, *others = (x << (self.fraction - fraction) for x, fraction in terms)
        return sum(others, first), self.fraction

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.bias, self.weight_format)
        return (
            self.bias.shape == (self.output.length,)
            and len(self.inputs) <= MOST_INPUTS
            and not self.output.format.signed
            and self.weight_format.width <= 32
            and self.fraction - min(self._fractions) < _SHIFT_LIMIT
            and super()._fits(grid)
        )

    def formats(self) -> dict[str, Format]:
        return {"weights": self.weight_format}

    def array_format(self, name: str) -> Format:
        return self.weight_format

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try the extreme sums, and then small terms, which do not saturate and so can be ties."""
        samples = frame.elements(self.output)
        inputs = []
        for wire in self.inputs:
            ends = np.repeat([wire.format.low, wire.format.high], samples)
            small = wire.format.any_size((_SMALL_TERMS, 1), rng).ravel()
            inputs.append(np.concatenate([ends, small]))
        return inputs

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        step = 2 ** max(self.weight_format.fraction - self.output.format.fraction, 0)
        return "bias", (self.output.length // 2,), step
