"""Joining the channels of a picture."""

from dataclasses import dataclass, replace

import numpy as np

from ...network.patches import Grid
from ..wires import Frame
from .base import MOST_INPUTS, Stage


@dataclass(frozen=True, eq=False)
class Join(Stage, kind="join"):
    """Gives each pixel a sample from each input, in their order."""

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return np.concatenate(operands, axis=-1)

    def _fits(self, grid: Grid) -> bool:
        channel = replace(self.output, length=1)
        return (
            self.output.per_pixel
            and self.output.length == len(self.inputs) <= MOST_INPUTS
            and all(replace(wire, name=self.name) == channel for wire in self.inputs)
        )
