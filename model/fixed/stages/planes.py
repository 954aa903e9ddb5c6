"""The bit-plane accumulator."""

from dataclasses import dataclass

import numpy as np

from ..wires import Frame, PlaneWire
from .base import Stage


@dataclass(frozen=True, eq=False)
class SumPlanes(Stage):
    """The counts of a sensor with one jot a pixel, from its bit-planes."""

    @property
    def planes(self) -> int:
        assert isinstance(self.inputs[0], PlaneWire)
        return self.inputs[0].planes

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        planes = operands[0].reshape(self.planes, frame.height, -1)
        return planes.sum(axis=0)[:, : frame.width, None]
