"""How far each sample stands above the noise."""

from dataclasses import dataclass, replace

import numpy as np

from ...network.patches import Grid
from ..curves import MAGNITUDE, is_noise, magnitude, of_any_size, some_noise
from ..wires import Frame, Wire
from .base import Rng, Stage


@dataclass(frozen=True, eq=False)
class Magnitude(Stage, kind="magnitude"):
    """``network.shrinkage.magnitude`` of the first input. A second gives the precision."""

    reads_frames = True

    @property
    def noise(self) -> Wire | None:
        return (*self.inputs, None)[1]

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return magnitude(operands[0], self.inputs[0].format, self.noise, operands[-1])

    def _fits(self, grid: Grid) -> bool:
        b, *known = self.inputs
        return (
            self.output == replace(b, name=self.name, format=MAGNITUDE)
            and list(map(is_noise, known)) in ([], [True])
            and abs(b.format.fraction) <= 12 + b.format.width <= 30
        )

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        b, *noise = self.inputs
        return [of_any_size(b, frame, 5, rng), *(some_noise(w, frame, 5, rng) for w in noise)]
