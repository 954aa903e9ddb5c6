"""A pixel's state as one word, and its fields."""

from dataclasses import dataclass

import numpy as np

from ...network.patches import Grid
from ..wires import Frame, Wire
from .base import Stage


def _holds(word: Wire, *fields: Wire) -> bool:
    plain = all(w.per_pixel and w.length == 1 and not w.format.limit for w in (word, *fields))
    return plain and not word.format.signed


@dataclass(frozen=True, eq=False)
class Field(Stage, kind="field"):
    """The bits of a word from ``shift`` up."""

    shift: int

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        low, mask = self.output.format.low, 2**self.output.format.width - 1
        return ((operands[0] >> self.shift) - low & mask) + low

    def _fits(self, grid: Grid) -> bool:
        (word,) = self.inputs
        inside = 0 <= self.shift <= word.format.width - self.output.format.width
        return inside and _holds(word, self.output)


@dataclass(frozen=True, eq=False)
class Pack(Stage, kind="pack"):
    """Two fields as a word, the first lowest."""

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        low, high = (2**wire.format.width for wire in self.inputs)
        return (operands[0] & low - 1) + (operands[1] & high - 1) * low

    def _fits(self, grid: Grid) -> bool:
        low, high = (wire.format.width for wire in self.inputs)
        return low + high == self.output.format.width and _holds(self.output, *self.inputs)
