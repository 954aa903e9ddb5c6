"""The precision of a patch or a pixel whose noise is not one frame's."""

from dataclasses import dataclass

import numpy as np

from ...network.patches import Grid
from ..curves import CONSTANT, is_noise, of_any_size, some_constants
from ..wires import Frame
from .base import Rng, RoundingStage
from .constants import are_constants


@dataclass(frozen=True, eq=False)
class Precision(RoundingStage, kind="precision"):
    """The first input, times the precision among the frame's constants."""

    reads_frames = True

    @property
    def fraction(self) -> int:
        return self.inputs[0].format.fraction + CONSTANT.fraction

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        return operands[0] * operands[1][..., 1:2], self.fraction

    def _fits(self, grid: Grid) -> bool:
        factor, known = self.inputs
        small = factor.length == 1 and factor.format.width <= 18 and not factor.format.signed
        return small and are_constants(known) and is_noise(self.output)

    def bounds(self, frame: Frame) -> np.ndarray:
        return np.array([0, self.inputs[0].format.high * CONSTANT.high])

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Factors of any size, the highest product, and then each tie."""
        known, factors = some_constants(6), of_any_size(self.inputs[0], frame, 6, rng)
        factors[-2 * frame.elements(self.inputs[0])] = self.inputs[0].format.high
        known[-1] = 1 << max(self.dropped_bits(frame) - 1, 0)
        return [factors, known]
