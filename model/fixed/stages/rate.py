"""From the stabilized scale back to photons a plane."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ...physics.stabilization import CEILING_SCALE
from ..curves import (
    CONSTANT,
    LOG_FRACTION,
    ceiling_of,
    has_small_steps,
    interpolate,
    logarithm,
    of_any_size,
    origin_of,
    some_constants,
    span_of,
)
from ..formats import Format
from ..wires import Frame, Wire
from .base import Rng, RoundingStage, TableUse
from .constants import are_constants

SHIFT = 10  # the sine's knots lie 2**10 steps of an angle apart
SHARE_FRACTION = 26
RIGHT_ANGLE = round(np.pi / 2 * 2**CONSTANT.fraction)
ANGLES_AT_KNOTS = np.arange(257) / 128
CEILING_SHIFT = LOG_FRACTION - CONSTANT.fraction + CEILING_SCALE.bit_length() - 1

_MOST_INPUT_FRACTION = 30
_SWEEP_SAMPLES = 1000  # enough to reach every knot


@dataclass(frozen=True, eq=False)
class Rate(RoundingStage, kind="rate"):
    """Computes ``physics.stabilization.rate``.

    It takes the form ``log span − log(span − sin u · sin(u + 2·origin))``.
    """

    array_axes: ClassVar = {"sines": ["knot"]}
    loadable = False
    reads_frames = True
    sines: np.ndarray

    def _angles(self, u: np.ndarray, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give ``u`` and ``u + 2·origin``, clamped so that neither passes a right angle."""
        u = CONSTANT.round_and_saturate(u, self.inputs[0].format.fraction)
        twice_origin = 2 * origin_of(constants)
        shifted = np.minimum(u + twice_origin, RIGHT_ANGLE)
        return np.maximum(shifted - twice_origin, 0), shifted

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        u, constants = operands
        angle, shifted = self._angles(u, constants)
        sine = interpolate(self.sines, angle, SHIFT)
        shifted_sine = interpolate(self.sines, shifted, SHIFT)
        span = span_of(constants)
        ceiling = ceiling_of(constants)
        span = span << (SHARE_FRACTION - CONSTANT.fraction)
        lit = (sine * shifted_sine) >> (2 * CONSTANT.fraction - SHARE_FRACTION)
        dark = span - lit
        rate = logarithm(np.maximum(span, 1)) - logarithm(np.maximum(dark, 1))
        return np.minimum(rate, ceiling << CEILING_SHIFT), LOG_FRACTION

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.sines, CONSTANT)
        u, constants = self.inputs
        return (
            self.sines.shape == ANGLES_AT_KNOTS.shape
            and has_small_steps(self.sines)
            and all(wire == Wire(wire.name, wire.format) for wire in (u, self.output))
            and are_constants(constants)
            and 0 <= u.format.fraction <= _MOST_INPUT_FRACTION
        )

    def bounds(self, frame: Frame) -> np.ndarray:
        return np.array([0, logarithm(np.array(1 << SHARE_FRACTION))])

    def array_format(self, name: str) -> Format:
        return CONSTANT

    def formats(self) -> dict[str, Format]:
        return {"slope": Format(18, LOG_FRACTION)}

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try angles of any magnitude, and then each in turn with no origin and no ceiling."""
        wire = self.inputs[0]
        frames = math.ceil(_SWEEP_SAMPLES / frame.pixels)
        u = of_any_size(wire, frame, 5 * frames, rng)
        u[::2] = rng.integers(wire.format.high + 1, size=u[::2].shape)
        sweep = np.linspace(0, wire.format.high, frames * frame.pixels).astype(np.int64)
        unbounded = [[0, 0, 1 << CONSTANT.fraction, CONSTANT.high]] * frames
        return [np.vstack([u, sweep[:, None]]), np.vstack([some_constants(5 * frames), unbounded])]

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse:
        angle, _ = self._angles(*operands)
        read = angle.reshape(-1, 1) >> SHIFT
        last = RIGHT_ANGLE >> SHIFT
        return TableUse(read, np.arange(last + 1)[:, None], len(self.sines) - 1)

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        return "sines", (100,), 1 << max(self.dropped_bits(frame) - 4, 1)
