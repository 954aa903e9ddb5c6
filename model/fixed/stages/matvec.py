"""The matrix-vector product."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ..formats import Format
from ..wires import Frame
from .base import Rng, RoundingStage, Stage

_DIRECTED_CYCLES = 40_000


@dataclass(frozen=True, eq=False)
class MatVec(RoundingStage, kind="matvec"):
    """``weights · x``, for each run of ``weights.shape[1]`` samples in a patch."""

    array_axes: ClassVar = {"weights": ["output", "input"]}
    weights: np.ndarray
    weight_format: Format

    @property
    def accumulator(self) -> Format:
        """Wide enough for the worst input, so it never overflows."""
        sums, fraction = self.bounds(), self.inputs[0].format.fraction + self.weight_format.fraction
        return Format.holding(sums.min(), sums.max(), fraction)

    def bounds(self, frame: Frame | None = None) -> np.ndarray:
        ends = self.weights * self.inputs[0].format.low, self.weights * self.inputs[0].format.high
        return np.stack([np.minimum(*ends), np.maximum(*ends)]).sum(axis=-1)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        sums = operands[0].reshape(-1, self.weights.shape[1]) @ self.weights.T
        return sums.reshape(*operands[0].shape[:-1], -1), self.accumulator.fraction

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.weights, self.weight_format)
        (vector,), (rows, columns) = self.inputs, self.weights.shape
        self._expect(self.weight_format.width + vector.format.width <= 40, "it is too wide")
        self._expect(self.accumulator.width <= 50 and columns <= 2**12, "it is too large")
        return vector.length % columns == 0 and vector.length * rows == self.output.length * columns

    def formats(self) -> dict[str, Format]:
        return {"weights": self.weight_format, "accumulator": self.accumulator}

    def array_format(self, name: str) -> Format:
        return self.weight_format

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Each row's largest and smallest sum, and the way there. A power of two makes ties."""
        format, columns = self.inputs[0].format, self.weights.shape[1]
        worst = np.where(np.vstack([self.weights, -self.weights]) > 0, format.high, format.low)
        lone = format.powers_of_two().repeat(4)
        places = rng.integers(columns, size=(len(lone), 1)) == np.arange(columns)
        partway = (worst * rng.random((len(worst), 1))).astype(np.int64)
        small = format.any_size((64, columns), rng)
        vectors = np.vstack([worst, partway, lone[:, None] * places, small])
        if len(vectors) <= (most := max(int(_DIRECTED_CYCLES / (cycles * columns)), 8)):
            return [vectors]
        # A large matrix gets a sample, and the two vectors that come nearest to saturation.
        sums = vectors @ self.weights.T
        ends = [sums.max(axis=1).argmax(), sums.min(axis=1).argmin()]
        return [vectors[[*ends, *rng.choice(len(vectors), most, replace=False)]]]

    def always_exact(self, frame: Frame) -> bool:
        """Whether the bits that it drops are zero, as where it only picks samples out."""
        return not (self.weights % 2 ** max(self.dropped_bits(frame), 0)).any()

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        """If its sums are never near a tie, a weight must move one by a whole step."""
        name, index, _ = super().visible_entry(frame)
        step = 2 ** max(self.dropped_bits(frame), 0) // (self.inputs[0].format.high + 1)
        return name, index, max(step * self.always_exact(frame), 1)

    def extreme(self, rng: Rng) -> Stage:
        low, high = self.weight_format.low, self.weight_format.high
        weights = rng.choice([low, high], self.weights.shape)
        weights[0], weights[1:2] = low, high
        return replace(self, weights=weights)
