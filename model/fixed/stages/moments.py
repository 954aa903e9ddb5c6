"""The normal equations of a Lucas-Kanade step, for each block of pixels."""

from dataclasses import dataclass

import numpy as np

from ...network import flow
from ...network.patches import Grid
from ..wires import Frame
from .base import Rng, RoundingStage
from .precision import MOST_FACTOR_BITS

_MOST_HALVINGS = 3  # a compiled kernel reads no further past a line's end
_DIRECTED_BLOCKS = 600  # results are rare, and a stall must find enough of them to fill a FIFO
_FEWEST_DIRECTED_FRAMES = 32


@dataclass(frozen=True, eq=False)
class Moments(RoundingStage, kind="moments"):
    """Sums ``network.flow.MOMENTS`` over the pixels that make one at the output's scale.

    The inputs are the earlier picture's windows of three along each axis, and the measurement.
    Each difference saturates in their format.
    """

    @property
    def side(self) -> int:
        """A block is so many of the inputs' pixels wide."""
        return 1 << (self.output.scale - self.inputs[0].scale)

    @property
    def fraction(self) -> int:
        return 2 * self.inputs[0].format.fraction

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        column, row, measured = operands
        terms = self.terms(np.split(column, 3, -1), np.split(row, 3, -1), measured)
        return flow.block_moments(terms, self.side), self.fraction

    def terms(
        self, column: list[np.ndarray], row: list[np.ndarray], measured: np.ndarray
    ) -> list[np.ndarray]:
        """Give the central difference along each axis, and the residual."""
        format = self.inputs[0].format
        differences = [column[2] - column[0], row[2] - row[0], measured - row[1]]
        return [difference.clip(format.low, format.high) for difference in differences]

    def _places_fit(self) -> bool:
        scales = {wire.scale for wire in self.inputs}
        of_pixels = all(wire.per_pixel for wire in (*self.inputs, self.output))
        halvings = self.output.scale - min(scales)
        return (
            of_pixels and len(scales) == 1 and min(scales) > 0 and 1 <= halvings <= _MOST_HALVINGS
        )

    def _fits(self, grid: Grid) -> bool:
        format = self.inputs[0].format
        return (
            [wire.length for wire in self.inputs] == [3, 3, 1]
            and all(wire.format == format for wire in self.inputs)
            and format.signed
            and format.width <= MOST_FACTOR_BITS
            and self.output.length == len(flow.MOMENTS)
        )

    def bounds(self, frame: Frame) -> np.ndarray:
        format = self.inputs[0].format
        rows, columns, _ = frame.shape(self.inputs[0])
        pixels = min(rows, self.side) * min(columns, self.side)
        return pixels * np.array([format.low * format.high, format.low**2])

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try frames of every magnitude, and two even ones whose products are the largest."""
        format = self.inputs[0].format
        rows, columns, _ = frame.shape(self.output)
        frames = max(_DIRECTED_BLOCKS // (rows * columns), _FEWEST_DIRECTED_FRAMES)
        shifts = rng.integers(format.width, size=(frames, 1, 1, 1))
        drawn = []
        for wire in self.inputs:
            shape = (frames, *frame.shape(wire))
            drawn.append(rng.integers(format.low, format.high, shape, endpoint=True) >> shifts)
        column, row, measured = drawn
        column[:2] = (format.high, 0, format.low)
        row[0] = (format.high, 0, format.low)
        row[1] = (format.low, 0, format.high)
        # Products of these are multiples of half the output's step, so many sums are ties.
        tie_step = 1 << max((self.dropped_bits(frame) - 1) // 2, 0)
        for samples in drawn:
            samples[2::2] &= -tie_step
        return [column, row, measured]
