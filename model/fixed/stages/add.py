"""Sums and differences of signals."""

from dataclasses import dataclass
from functools import reduce
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ..formats import Format
from ..wires import Frame, Wire
from .base import RoundingStage


@dataclass(frozen=True, eq=False)
class Add(RoundingStage, kind="add"):
    """The sum of each input times its ``signs``. An input of one sample meets all the others'."""

    array_axes: ClassVar = {"signs": ["input", "sample"]}
    loadable = False
    signs: np.ndarray

    @property
    def fraction(self) -> int:
        return max(wire.format.fraction for wire in self.inputs)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        terms = zip(self.signs, self.inputs, operands, strict=True)
        scaled = (x * (sign << self.fraction - wire.format.fraction) for sign, wire, x in terms)
        return reduce(np.add, scaled), self.fraction

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.signs, Format(2, 0, limit=1))
        shapes = {(length, self.output.per_patch) for length in (1, self.output.length)}
        return (
            self.signs.shape == (len(self.inputs), self.output.length)
            and len(self.inputs) <= 4
            and all(type(w) is Wire and (w.length, w.per_patch) in shapes for w in self.inputs)
            and self.fraction - min(wire.format.fraction for wire in self.inputs) < 28
        )

    def array_format(self, name: str) -> Format:
        return Format(2, 0)

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        return "signs", (0, 0), 1


class Residual(Add, kind="residual"):
    """The likelihood's gradient on the stabilized scale: an estimate less the measurement."""

    bad_pixel = "zero"
