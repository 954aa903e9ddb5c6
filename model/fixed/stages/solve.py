"""One component of the solution of a block's normal equations."""

from dataclasses import dataclass

import numpy as np

from ...network import flow
from ...network.patches import Grid
from ..wires import Frame
from .base import Rng, Stage

_MOST_MOMENT_BITS = 29  # with the most shift, a doubled remainder then stays within 63 bits
_MOST_SHIFT = 3
_MOST_OUTPUT_BITS = 16
_DIRECTED_BLOCKS = 400


@dataclass(frozen=True, eq=False)
class Solve(Stage, kind="solve"):
    """Divides the numerator of ``network.flow.cramer`` by its determinant, which is at least 1.

    A quotient of ``2**shift`` is the output's whole range. It is truncated towards zero, and
    saturates at the same size on both sides.
    """

    resamples = (False, False)

    axis: int
    damping: int
    shift: int

    @property
    def quotient_bits(self) -> int:
        return self.output.format.width - 1

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return self.quotient(np.split(operands[0], len(flow.MOMENTS), -1))

    def quotient(self, sums: list[np.ndarray]) -> np.ndarray:
        """Divide a bit at a time, since compiled code traces this."""
        numerator, determinant = flow.cramer(sums, self.axis, self.damping)
        divisor = np.maximum(determinant, 1) << self.shift
        remainder = np.minimum(abs(numerator), divisor)
        quotient = 0 * sums[0]
        for _ in range(self.quotient_bits):
            doubled = 2 * remainder
            is_short = doubled < divisor
            remainder = np.where(is_short, doubled, doubled - divisor)
            quotient = 2 * quotient + np.where(is_short, 0, 1)
        return np.where(numerator < 0, -quotient, quotient)

    def _fits(self, grid: Grid) -> bool:
        (moments,) = self.inputs
        format = self.output.format
        return (
            moments.length == len(flow.MOMENTS)
            and moments.scale > 0
            and moments.format.signed
            and moments.format.width <= _MOST_MOMENT_BITS
            and self.output.length == 1
            and format.signed
            and not format.limit
            and 2 <= format.width <= min(_MOST_OUTPUT_BITS, moments.format.width)
            and self.axis in (0, 1)
            and 0 <= self.damping <= moments.format.high
            and 0 <= self.shift <= _MOST_SHIFT
        )

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try equations of every magnitude, most of which have a solution in range."""
        sums = self.inputs[0].format.any_size((_DIRECTED_BLOCKS, len(flow.MOMENTS)), rng)
        sums[:, :2] = abs(sums[:, :2])
        sums[:, 2] >>= 2
        return [sums]
