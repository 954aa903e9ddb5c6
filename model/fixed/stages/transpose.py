"""Reordering within a patch."""

import math
from dataclasses import dataclass

import numpy as np

from ...network.patches import Grid
from ..wires import Frame
from .base import Stage


@dataclass(frozen=True, eq=False)
class Transpose(Stage, kind="transpose"):
    """Permutes the ``axes`` of a patch's samples, seen as an array of ``shape``."""

    reorders = True
    shape: tuple[int, ...]
    axes: tuple[int, ...]

    @property
    def order(self) -> np.ndarray:
        return np.arange(self.output.length).reshape(self.shape).transpose(self.axes).ravel()

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return operands[0][..., self.order]

    def _fits(self, grid: Grid) -> bool:
        return (
            all(type(number) is int and number >= 0 for number in (*self.shape, *self.axes))
            and sorted(self.axes) == list(range(len(self.shape)))
            and math.prod(self.shape) == self.output.length
            and [wire.format for wire in self.inputs] == [self.output.format]
            and super()._fits(grid)
        )
