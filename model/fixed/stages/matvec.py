"""The matrix-vector product."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ..formats import Format
from ..wires import Frame
from .base import Rng, RoundingStage, Stage

_DIRECTED_CYCLES = 40_000  # bounds the time that a simulation spends on directed vectors
_FEWEST_DIRECTED = 8

# The compiled kernel sums in doubles, which must stay exact.
_MOST_PRODUCT_BITS = 40
_MOST_ACCUMULATOR_BITS = 50
_MOST_COLUMNS = 2**12


@dataclass(frozen=True, eq=False)
class MatVec(RoundingStage, kind="matvec"):
    """Computes ``weights · x``, for each run of ``weights.shape[1]`` samples in a patch."""

    array_axes: ClassVar = {"weights": ["output", "input"]}
    weights: np.ndarray
    weight_format: Format

    @property
    def accumulator(self) -> Format:
        """The accumulator is wide enough for the worst input, so it never overflows."""
        sums = self.bounds()
        fraction = self.inputs[0].format.fraction + self.weight_format.fraction
        return Format.holding(sums.min(), sums.max(), fraction)

    def bounds(self, frame: Frame | None = None) -> np.ndarray:
        at_low = self.weights * self.inputs[0].format.low
        at_high = self.weights * self.inputs[0].format.high
        return np.stack([np.minimum(at_low, at_high), np.maximum(at_low, at_high)]).sum(axis=-1)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        sums = operands[0].reshape(-1, self.weights.shape[1]) @ self.weights.T
        return sums.reshape(*operands[0].shape[:-1], -1), self.accumulator.fraction

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.weights, self.weight_format)
        (vector,) = self.inputs
        rows, columns = self.weights.shape
        product_bits = self.weight_format.width + vector.format.width
        self._expect(product_bits <= _MOST_PRODUCT_BITS, "it is too wide")
        small = self.accumulator.width <= _MOST_ACCUMULATOR_BITS and columns <= _MOST_COLUMNS
        self._expect(small, "it is too large")
        runs, left_over = divmod(vector.length, columns)
        return left_over == 0 and self.output.length == runs * rows

    def formats(self) -> dict[str, Format]:
        return {"weights": self.weight_format, "accumulator": self.accumulator}

    def array_format(self, name: str) -> Format:
        return self.weight_format

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try each row's extreme sums and the way there. A lone power of two makes ties."""
        format = self.inputs[0].format
        columns = self.weights.shape[1]
        worst = np.where(np.vstack([self.weights, -self.weights]) > 0, format.high, format.low)
        lone = format.powers_of_two().repeat(4)
        places = rng.integers(columns, size=(len(lone), 1)) == np.arange(columns)
        partway = (worst * rng.random((len(worst), 1))).astype(np.int64)
        small = format.any_size((64, columns), rng)
        vectors = np.vstack([worst, partway, lone[:, None] * places, small])
        most = max(int(_DIRECTED_CYCLES / (cycles * columns)), _FEWEST_DIRECTED)
        if len(vectors) <= most:
            return [vectors]
        # A large matrix gets a sample, and the two vectors that come nearest to saturation.
        sums = vectors @ self.weights.T
        ends = [sums.max(axis=1).argmax(), sums.min(axis=1).argmin()]
        chosen = [*ends, *rng.choice(len(vectors), most, replace=False)]
        return [vectors[chosen]]

    def always_exact(self, frame: Frame) -> bool:
        """Tell whether the dropped bits are always zero, as where it only picks samples out."""
        output_step = 2 ** max(self.dropped_bits(frame), 0)
        return not (self.weights % output_step).any()

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        name, index, _ = super().visible_entry(frame)
        if not self.always_exact(frame):
            return name, index, 1
        # Its sums are never near a tie, so a weight must move one by a whole step.
        output_step = 2 ** max(self.dropped_bits(frame), 0)
        return name, index, max(output_step // (self.inputs[0].format.high + 1), 1)

    def extreme(self, rng: Rng) -> Stage:
        format = self.weight_format
        weights = rng.choice([format.low, format.high], self.weights.shape)
        weights[0] = format.low
        weights[1:2] = format.high  # a slice, because there may be no second row
        return replace(self, weights=weights)
