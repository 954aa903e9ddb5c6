"""Reading a picture between its pixels."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ..curves import look_up
from ..formats import Format
from ..wires import Frame
from .base import Rng, RoundingStage, TableUse
from .precision import MOST_FACTOR_BITS

WEIGHT = Format(14, 12)
_DIRECTED_ROUNDS = 8  # through every displacement, so that some meet the worst signs


@dataclass(frozen=True, eq=False)
class Interpolate(RoundingStage, kind="interpolate"):
    """Weighs some neighbours in each pixel's window, at the place that the second input gives.

    That input counts from its lowest. Its lower bits pick a row of ``weights``, and its upper ones
    the first of the window's samples that they multiply.
    """

    array_axes: ClassVar = {"weights": ["phase", "tap"]}
    loadable = False
    resamples = (False, False)

    weights: np.ndarray

    @property
    def phase_bits(self) -> int:
        return len(self.weights).bit_length() - 1

    @property
    def fraction(self) -> int:
        return self.inputs[0].format.fraction + WEIGHT.fraction

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        window, field = operands
        return self.weigh(np.split(window, window.shape[-1], -1), field), self.fraction

    def weigh(self, samples: list[np.ndarray], field: np.ndarray) -> np.ndarray:
        """Give the exact sums. It is a barrel shifter, because compiled code traces it."""
        format = self.inputs[1].format
        place = field - format.low
        for bit in reversed(range(self.phase_bits, format.width)):
            far = samples[1 << (bit - self.phase_bits) :]
            is_far = place & (1 << bit)
            samples = [np.where(is_far, *pair) for pair in zip(far, samples, strict=False)]
        phase = place & (len(self.weights) - 1)
        taps = zip(samples, self.weights.T, strict=True)
        first, *others = (sample * look_up(weights, phase) for sample, weights in taps)
        return sum(others, first)

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.weights, WEIGHT)
        window, field = self.inputs
        phases, taps = self.weights.shape
        whole_bits = field.format.width - self.phase_bits
        return (
            phases == 2**self.phase_bits
            and self.phase_bits >= 1
            and whole_bits >= 1
            and field.format.signed
            and not field.format.limit
            and window.format.width <= MOST_FACTOR_BITS
            and window.length == 2**whole_bits + taps - 1
            and field.length == 1
            and self.output.length == 1
        )

    def array_format(self, name: str) -> Format:
        return WEIGHT

    def bounds(self, frame: Frame) -> np.ndarray:
        format = self.inputs[0].format
        products = self.weights * np.array([format.low, format.high])[:, None, None]
        return np.array([products.min(axis=0).sum(-1).min(), products.max(axis=0).sum(-1).max()])

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try each displacement on samples at the limits, and on samples that make ties."""
        window, field = self.inputs
        every = np.arange(field.format.low, field.format.high + 1)
        fields = np.tile(every, _DIRECTED_ROUNDS)
        shape = (len(fields), window.length)
        samples = rng.choice([window.format.low, window.format.high], shape)
        samples[: len(every)] = rng.integers(2, size=shape)[: len(every)] << (WEIGHT.fraction - 1)
        return [samples, fields]

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse:
        phases = len(self.weights)
        return TableUse(operands[1].reshape(-1, 1) % phases, np.arange(phases)[:, None], phases)
