"""A signal in units of one frame's noise."""

from dataclasses import dataclass

import numpy as np

from ...network.patches import Grid
from ...physics.stabilization import PRECISION_SCALE
from ..curves import CONSTANT
from ..wires import Frame
from .constants import are_constants
from .precision import MOST_FACTOR_BITS, Precision


@dataclass(frozen=True, eq=False)
class Normalize(Precision, kind="normalize"):
    """Multiplies the first input by the frame's precision, and by ``PRECISION_SCALE``."""

    @property
    def fraction(self) -> int:
        return super().fraction - (PRECISION_SCALE.bit_length() - 1)

    def _fits(self, grid: Grid) -> bool:
        signal, constants = self.inputs
        return (
            signal.length == 1
            and signal.format.width <= MOST_FACTOR_BITS
            and are_constants(constants)
            and self.output.length == 1
        )

    def bounds(self, frame: Frame) -> np.ndarray:
        format = self.inputs[0].format
        return np.array([format.low, format.high]) * CONSTANT.high
