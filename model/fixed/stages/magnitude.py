"""How far each sample stands above the noise."""

from dataclasses import dataclass, replace

import numpy as np

from ...network.patches import Grid
from ..curves import MAGNITUDE, has_magnitude, is_noise, magnitude, of_any_size, some_noise
from ..wires import Frame, Wire
from .base import Rng, Stage

_DIRECTED_FRAMES = 5  # one for each of the directed sets of constants


@dataclass(frozen=True, eq=False)
class Magnitude(Stage, kind="magnitude"):
    """Computes ``network.shrinkage.magnitude`` of the first input. A second gives the precision."""

    reads_frames = True

    @property
    def noise(self) -> Wire | None:
        return self.inputs[1] if len(self.inputs) > 1 else None

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return magnitude(operands[0], self.inputs[0].format, self.noise, operands[-1])

    def _fits(self, grid: Grid) -> bool:
        b, *others = self.inputs
        return (
            self.output == replace(b, name=self.name, format=MAGNITUDE)
            and len(others) <= 1
            and all(is_noise(wire) for wire in others)
            and has_magnitude(b.format)
        )

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        samples = [of_any_size(self.inputs[0], frame, _DIRECTED_FRAMES, rng)]
        if self.noise is not None:
            samples.append(some_noise(self.noise, frame, _DIRECTED_FRAMES, rng))
        return samples
