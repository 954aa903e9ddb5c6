"""What depends on a frame's number of planes alone."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ..curves import CONSTANT, interpolate, normalize
from ..formats import Format
from ..wires import Frame, FrameWire, Wire
from .base import Rng, Stage, TableUse

MANTISSA_BITS, SHIFT = 12, 8
PLANES_AT_KNOTS = 2.0 ** (np.arange(257) // 16) * (1 + np.arange(257) % 16 / 16)


@dataclass(frozen=True, eq=False)
class Constants(Stage, kind="constants"):
    """``physics.stabilization.constants``, from 16 knots in each octave of the planes."""

    array_axes: ClassVar = {"knots": ["constant", "knot"]}
    loadable, reads_frames = False, True
    knots: np.ndarray

    def _positions(self, planes: np.ndarray) -> np.ndarray:
        exponent, mantissa = normalize(np.maximum(planes, 1), MANTISSA_BITS)
        return exponent << MANTISSA_BITS | mantissa

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        position = self._positions(operands[0])
        return np.concatenate([interpolate(row, position, SHIFT) for row in self.knots], axis=-1)

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.knots, CONSTANT)
        smooth = np.abs(np.diff(self.knots)).max() < 2**17
        shaped = self.knots.shape == (4, len(PLANES_AT_KNOTS)) and len(self.inputs) == 1
        return smooth and shaped and is_setting(self.inputs[0]) and are_constants(self.output)

    def formats(self) -> dict[str, Format]:
        return {"slope": Format(18, CONSTANT.fraction)}

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        return [np.concatenate([[0], PLANES_AT_KNOTS, 1.03 * PLANES_AT_KNOTS]).astype(np.int64)]

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse:
        planes = operands[0], np.arange(self.inputs[0].format.high + 1)
        read, possible = (self._positions(k.reshape(-1, 1)) >> SHIFT for k in planes)
        return TableUse(read, possible, len(PLANES_AT_KNOTS) - 1)


def is_setting(wire: Wire) -> bool:
    return isinstance(wire, FrameWire) and wire.length == 1 and is_count(wire.format)


def is_count(format: Format) -> bool:
    return format.width <= 16 and not format.signed and not format.fraction


def are_constants(wire: Wire) -> bool:
    return isinstance(wire, FrameWire) and (wire.length, wire.format) == (4, CONSTANT)
