"""The precision of a patch or a pixel whose noise is not one frame's."""

from dataclasses import dataclass

import numpy as np

from ...network.patches import Grid
from ..curves import CONSTANT, is_noise, of_any_size, precision_of, some_constants
from ..wires import Frame
from .base import Rng, RoundingStage
from .constants import are_constants

MOST_FACTOR_BITS = 18  # an ECP5 multiplier takes 18 bits
_DIRECTED_FRAMES = 6  # one for each of the directed sets of constants, and one for ties


@dataclass(frozen=True, eq=False)
class Precision(RoundingStage, kind="precision"):
    """Multiplies the first input by the precision among the frame's constants."""

    reads_frames = True

    @property
    def fraction(self) -> int:
        return self.inputs[0].format.fraction + CONSTANT.fraction

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        factor, constants = operands
        return factor * precision_of(constants), self.fraction

    def _fits(self, grid: Grid) -> bool:
        factor, constants = self.inputs
        return (
            factor.length == 1
            and factor.format.width <= MOST_FACTOR_BITS
            and not factor.format.signed
            and are_constants(constants)
            and is_noise(self.output)
        )

    def bounds(self, frame: Frame) -> np.ndarray:
        return np.array([0, self.inputs[0].format.high * CONSTANT.high])

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try factors of any magnitude, the highest product, and then each tie."""
        wire = self.inputs[0]
        constants = some_constants(_DIRECTED_FRAMES)
        factors = of_any_size(wire, frame, _DIRECTED_FRAMES, rng)
        factors[-2 * frame.elements(wire)] = wire.format.high  # meets the highest constants
        constants[-1] = 1 << max(self.dropped_bits(frame) - 1, 0)
        return [factors, constants]
