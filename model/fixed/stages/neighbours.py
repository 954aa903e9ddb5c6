"""Gathering a patch's neighbourhood, so that a matvec after it is a convolution."""

from dataclasses import dataclass, replace

import numpy as np

from ...network import resampling
from ...network.patches import Grid
from ..wires import Frame
from .base import Stage


@dataclass(frozen=True, eq=False)
class Neighbours(Stage, kind="neighbours"):
    """Computes ``network.resampling.neighbourhood``, which needs no later row of patches."""

    resamples = (True, True)

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return resampling.neighbourhood(operands[0])

    def _fits(self, grid: Grid) -> bool:
        (patches,) = self.inputs
        length = resampling.NEIGHBOURS * patches.length
        return self.output == replace(patches, name=self.name, length=length)
