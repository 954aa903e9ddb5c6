"""The ρ table, and any other function of one sample."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ..curves import look_up
from ..wires import Frame
from .base import Rng, Stage, TableUse


@dataclass(frozen=True, eq=False)
class Lookup(Stage, kind="lookup"):
    """Reads a table that has an entry for each input, from the lowest up."""

    array_axes: ClassVar = {"table": ["address"]}
    table: np.ndarray

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return look_up(self.table, operands[0] - self.inputs[0].format.low)

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.table, self.output.format)
        (address,) = self.inputs
        entries = address.format.high - address.format.low + 1
        uses_every_code = entries == 2**address.format.width
        return uses_every_code and self.table.shape == (entries,) and super()._fits(grid)

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        return [rng.permuted(self._addresses(lanes) + self.inputs[0].format.low, axis=0)]

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse:
        read = operands[0].reshape(-1, lanes) - self.inputs[0].format.low
        return TableUse(read, self._addresses(lanes), len(self.table))

    def _addresses(self, lanes: int) -> np.ndarray:
        """List every address for each lane, because each has its own copy of the table."""
        return np.arange(len(self.table))[:, None].repeat(lanes, axis=1)
