"""The warm start."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ..wires import Frame
from .base import Rng, Stage, TableUse


@dataclass(frozen=True, eq=False)
class Start(Stage, kind="start"):
    """Reads a table at each pixel's total of ones."""

    bad_pixel = "fill"
    array_axes: ClassVar = {"table": ["address"]}
    table: np.ndarray

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        total = operands[0].sum(axis=-1, keepdims=True)
        return self.table[np.minimum(total, len(self.table) - 1)]

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.table, self.output.format)
        (counts,) = self.inputs
        return self.table.ndim == 1 and self.output.length == 1 and not counts.format.signed

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try every total up to one beyond the table, shared evenly among the groups."""
        totals = np.arange(len(self.table) + 1)[:, None]
        groups = self.inputs[0].length
        return [rng.permuted((totals + np.arange(groups)) // groups, axis=1)]

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse:
        possible = np.arange(self.inputs[0].length * self.inputs[0].format.high + 1)[:, None]
        return TableUse(operands[0].sum(axis=-1).reshape(-1, 1), possible, len(self.table))
