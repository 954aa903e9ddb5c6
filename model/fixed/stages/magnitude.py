"""How far each sample stands above the noise."""

from dataclasses import dataclass, replace

import numpy as np

from ...network.patches import Grid
from ..curves import MAGNITUDE, magnitude, of_any_size, some_constants
from ..wires import Frame
from .base import Rng, Stage
from .constants import are_constants


@dataclass(frozen=True, eq=False)
class Magnitude(Stage, kind="magnitude"):
    """``network.shrinkage.magnitude`` of the first input. A second is the frame's constants."""

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return magnitude(operands[0], self.inputs[0].format, (*operands, None)[1])

    def _fits(self, grid: Grid) -> bool:
        b, *known = self.inputs
        return (
            self.output == replace(b, name=self.name, format=MAGNITUDE)
            and list(map(are_constants, known)) in ([], [True])
            and abs(b.format.fraction) <= 12 + b.format.width <= 30
        )

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        return [of_any_size(self.inputs[0], frame, 5, rng), some_constants(5)]
