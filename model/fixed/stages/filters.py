"""The colour filter array."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ...physics import cfa
from ..formats import Format
from ..wires import Frame, Wire
from .base import Stage


def code_format(pattern: np.ndarray) -> Format:
    """Give the format of a pattern's codes. Only a white filter needs a third bit."""
    return Format(int(pattern.max()).bit_length(), 0, signed=False)


@dataclass(frozen=True, eq=False)
class Filters(Stage, kind="filters"):
    """Gives the code of each pixel's filter, from a ``pattern`` that repeats.

    The input only sets the pace.
    """

    array_axes: ClassVar = {"pattern": ["row", "column"]}
    bad_pixel = "zero"
    loadable = False
    pattern: np.ndarray

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return cfa.repeated(self.pattern, frame.height, frame.width)[..., None]

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.pattern - cfa.RED, Format(2, 0, signed=False))
        return (
            self.pattern.ndim == 2
            and len(self.inputs) == 1
            and self.output == Wire(self.name, code_format(self.pattern))
            and super()._fits(grid)
        )

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        return "pattern", (0, 0), 1 if self.pattern[0, 0] == cfa.RED else -1
