"""The bad-pixel mask."""

from dataclasses import dataclass

import numpy as np

from ...physics.bad_pixels import filled
from ..wires import Frame
from .base import Stage


@dataclass(frozen=True, eq=False)
class Mark(Stage):
    """1 for each sample of a bad pixel. The input only sets the pace.

    In gateware, a ``writable`` mask can be replaced at run time.
    """

    mask: np.ndarray
    writable: bool = False

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return np.repeat(self.mask[..., None].astype(np.int64), self.output.length, axis=-1)


@dataclass(frozen=True, eq=False)
class Fill(Stage):
    """The first input, with each marked pixel replaced by a good one before it."""

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return filled(operands[0], operands[1][..., 0] == 1)


@dataclass(frozen=True, eq=False)
class Gate(Stage):
    """The first input, with zero where the second is marked."""

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return operands[0] * (1 - operands[1])
