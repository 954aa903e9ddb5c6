"""A pixel's state as one word, and its fields."""

from dataclasses import dataclass

import numpy as np

from ...network.patches import Grid
from ..wires import Frame, Wire
from .base import Stage


def _holds(word: Wire, *fields: Wire) -> bool:
    """Tell whether a word is unsigned, and all the wires have one full-range sample a pixel."""
    if word.format.signed:
        return False
    wires = (word, *fields)
    return all(wire.per_pixel and wire.length == 1 and not wire.format.limit for wire in wires)


@dataclass(frozen=True, eq=False)
class Field(Stage, kind="field"):
    """Takes the bits of a word from ``shift`` up."""

    shift: int

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        low = self.output.format.low
        mask = 2**self.output.format.width - 1
        shifted = operands[0] >> self.shift
        return ((shifted - low) & mask) + low  # counting from the lowest extends any sign

    def _fits(self, grid: Grid) -> bool:
        (word,) = self.inputs
        inside = 0 <= self.shift <= word.format.width - self.output.format.width
        return inside and _holds(word, self.output)


@dataclass(frozen=True, eq=False)
class Pack(Stage, kind="pack"):
    """Packs two fields into a word, the first lowest."""

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        lower, upper = operands
        lower_codes, upper_codes = (2**wire.format.width for wire in self.inputs)
        return (lower & (lower_codes - 1)) + (upper & (upper_codes - 1)) * lower_codes

    def _fits(self, grid: Grid) -> bool:
        lower, upper = self.inputs
        width = lower.format.width + upper.format.width
        return width == self.output.format.width and _holds(self.output, lower, upper)
