"""The bit-plane accumulator."""

from dataclasses import dataclass

import numpy as np

from ..wires import Frame, PlaneWire
from .base import Stage


@dataclass(frozen=True, eq=False)
class SumPlanes(Stage):
    """Sums the bit-planes of a sensor with one jot a pixel into its counts.

    A second input is the number of planes, where that is a setting.
    """

    @property
    def planes(self) -> int:
        assert isinstance(self.inputs[0], PlaneWire)
        return self.inputs[0].planes

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        planes = operands[0].reshape(self.planes, frame.height, -1)
        if len(operands) == 2:
            setting = max(operands[1].item(), 1)
            planes = planes[:setting]
        return planes.sum(axis=0)[:, : frame.width, None]
