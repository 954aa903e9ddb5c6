"""The bad-pixel mask."""

from dataclasses import dataclass

import numpy as np

from ...physics.bad_pixels import filled
from ..wires import Frame
from .base import Stage


@dataclass(frozen=True, eq=False)
class Mark(Stage):
    """Gives 1 for each sample of a bad pixel. The input only sets the pace.

    In gateware, a ``writable`` mask can be replaced at run time.
    """

    mask: np.ndarray
    writable: bool = False

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return np.repeat(self.mask[..., None].astype(np.int64), self.output.length, axis=-1)


@dataclass(frozen=True, eq=False)
class Fill(Stage):
    """Replaces each pixel that the second input marks by a good one before it."""

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        values, marks = operands
        return filled(values, marks[..., 0] == 1)


@dataclass(frozen=True, eq=False)
class Gate(Stage):
    """Passes the first input, but gives zero where the second is marked."""

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        values, marks = operands
        return values * (1 - marks)
