"""What depends on a frame's number of planes alone."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ..curves import CONSTANT, FRAME_CONSTANTS, has_small_steps, interpolate, normalize
from ..formats import Format
from ..wires import Frame, FrameWire, Wire
from .base import Rng, Stage, TableUse

MANTISSA_BITS = 12
SHIFT = 8  # leaves four bits of the mantissa, for 16 knots in an octave
PLANES_AT_KNOTS = 2.0 ** (np.arange(257) // 16) * (1 + np.arange(257) % 16 / 16)


@dataclass(frozen=True, eq=False)
class Constants(Stage, kind="constants"):
    """Computes ``physics.stabilization.constants``, from 16 knots in each octave of the planes."""

    array_axes: ClassVar = {"knots": ["constant", "knot"]}
    loadable = False
    reads_frames = True
    knots: np.ndarray

    def _positions(self, planes: np.ndarray) -> np.ndarray:
        exponent, mantissa = normalize(np.maximum(planes, 1), MANTISSA_BITS)
        return (exponent << MANTISSA_BITS) | mantissa

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        position = self._positions(operands[0])
        return np.concatenate([interpolate(row, position, SHIFT) for row in self.knots], axis=-1)

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.knots, CONSTANT)
        return (
            has_small_steps(self.knots)
            and self.knots.shape == (FRAME_CONSTANTS, len(PLANES_AT_KNOTS))
            and len(self.inputs) == 1
            and is_setting(self.inputs[0])
            and are_constants(self.output)
        )

    def formats(self) -> dict[str, Format]:
        return {"slope": Format(18, CONSTANT.fraction)}

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        between_knots = 1.03 * PLANES_AT_KNOTS
        return [np.concatenate([[0], PLANES_AT_KNOTS, between_knots]).astype(np.int64)]

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse:
        every_setting = np.arange(self.inputs[0].format.high + 1)
        read = self._positions(operands[0].reshape(-1, 1)) >> SHIFT
        possible = self._positions(every_setting[:, None]) >> SHIFT
        return TableUse(read, possible, len(PLANES_AT_KNOTS) - 1)


def is_setting(wire: Wire) -> bool:
    """Tell whether a wire can give each frame's number of planes."""
    return isinstance(wire, FrameWire) and wire.length == 1 and is_count(wire.format)


def is_count(format: Format) -> bool:
    """Tell whether a format is of whole numbers, and no wider than the most planes need."""
    return format.width <= 16 and not format.signed and format.fraction == 0


def are_constants(wire: Wire) -> bool:
    """Tell whether a wire can give each frame's constants."""
    return (
        isinstance(wire, FrameWire) and wire.length == FRAME_CONSTANTS and wire.format == CONSTANT
    )
