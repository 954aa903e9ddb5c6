"""Sums and differences of signals."""

from dataclasses import dataclass
from functools import reduce
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ..formats import Format
from ..wires import Frame, Wire
from .base import RoundingStage

_MOST_INPUTS = 4
_SHIFT_LIMIT = 28  # so that four aligned inputs of 32 bits add up within 64


@dataclass(frozen=True, eq=False)
class Add(RoundingStage, kind="add"):
    """Sums each input times its ``signs``. An input of one sample is broadcast."""

    array_axes: ClassVar = {"signs": ["input", "sample"]}
    loadable = False
    signs: np.ndarray

    @property
    def fraction(self) -> int:
        return max(wire.format.fraction for wire in self.inputs)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        terms = (
            x * (signs << (self.fraction - wire.format.fraction))
            for signs, wire, x in zip(self.signs, self.inputs, operands, strict=True)
        )
        return reduce(np.add, terms), self.fraction

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.signs, Format(2, 0, limit=1))
        return (
            self.signs.shape == (len(self.inputs), self.output.length)
            and len(self.inputs) <= _MOST_INPUTS
            and all(self._input_fits(wire) for wire in self.inputs)
            and self.fraction - min(wire.format.fraction for wire in self.inputs) < _SHIFT_LIMIT
        )

    def _input_fits(self, wire: Wire) -> bool:
        return (
            type(wire) is Wire
            and wire.length in (1, self.output.length)
            and wire.per_patch == self.output.per_patch
        )

    def array_format(self, name: str) -> Format:
        return Format(2, 0)

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        return "signs", (0, 0), 1


class Residual(Add, kind="residual"):
    """Subtracts the measurement from an estimate, which is the stabilized likelihood's gradient."""

    bad_pixel = "zero"
