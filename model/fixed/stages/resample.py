"""Bringing pixels, or a coarser scale's patches, onto a grid of patches."""

from dataclasses import dataclass, replace

import numpy as np

from ...network import resampling
from ...network.patches import Grid
from ..wires import Frame, Wire
from .base import Rng, Stage

_LONGEST_STEP = 16


@dataclass(frozen=True, eq=False)
class Resample(Stage, kind="resample"):
    """Gives each patch the samples of the nearest pixel or patch of its input.

    From one patch to the next, the source moves by ``numerator / denominator``. The integers pass
    unchanged, but the output may have fewer fractional bits, which magnifies them.
    """

    numerator: int
    denominator: int

    def sources(self, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """Give the input's row under each of the output's rows, and the same for the columns."""
        rows, columns, _ = frame.shape(self.output)
        source_rows, source_columns, _ = frame.shape(self.inputs[0])
        step = (self.numerator, self.denominator)
        return (
            resampling.nearest(rows, source_rows, *step),
            resampling.nearest(columns, source_columns, *step),
        )

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        rows, columns, _ = frame.shape(self.output)
        return resampling.resampled(operands[0], rows, columns, self.numerator, self.denominator)

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try so many lines that a beat miscounted in each would add up to a whole line."""
        (source,) = self.inputs
        _, columns, length = frame.shape(source)
        samples = (columns * length // lanes + 1) * columns * length
        return [rng.integers(source.format.low, source.format.high, samples, endpoint=True)]

    def _places_fit(self) -> bool:
        (source,) = self.inputs
        is_coarse = source.scale >= max(self.output.scale, 1)
        return type(source) is Wire and is_coarse and self.output.per_patch

    def _fits(self, grid: Grid) -> bool:
        (source,) = self.inputs
        same_integers = replace(source.format, fraction=self.output.format.fraction)
        return (
            1 <= self.numerator <= _LONGEST_STEP
            and 1 <= self.denominator <= _LONGEST_STEP
            and self.output.format == same_integers
            and self.output.length == source.length
        )
