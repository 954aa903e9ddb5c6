"""From the stabilized scale back to photons a plane."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ...physics.stabilization import CEILING_SCALE
from ..curves import CONSTANT, LOG_FRACTION, interpolate, logarithm, of_any_size, some_constants
from ..formats import Format
from ..wires import Frame, Wire
from .base import Rng, RoundingStage, TableUse
from .constants import are_constants

SHIFT, SHARE_FRACTION = 10, 26
RIGHT_ANGLE = round(np.pi / 2 * 2**CONSTANT.fraction)
ANGLES_AT_KNOTS = np.arange(257) / 128
CEILING_SHIFT = LOG_FRACTION - CONSTANT.fraction + CEILING_SCALE.bit_length() - 1


@dataclass(frozen=True, eq=False)
class Rate(RoundingStage, kind="rate"):
    """``physics.stabilization.rate``, as ``log span − log(span − sin u · sin(u + 2·origin))``."""

    array_axes: ClassVar = {"sines": ["knot"]}
    loadable, reads_frames = False, True
    sines: np.ndarray

    def _angles(self, u: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        u, twice = (
            CONSTANT.round_and_saturate(u, self.inputs[0].format.fraction),
            2 * known[..., :1],
        )
        shifted = np.minimum(u + twice, RIGHT_ANGLE)
        return np.maximum(shifted - twice, 0), shifted

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        near, far = (interpolate(self.sines, angle, SHIFT) for angle in self._angles(*operands))
        span, ceiling = operands[1][..., 2:3], operands[1][..., 3:]
        span = span << SHARE_FRACTION - CONSTANT.fraction
        dark = span - (near * far >> 2 * CONSTANT.fraction - SHARE_FRACTION)
        rate = logarithm(np.maximum(span, 1)) - logarithm(np.maximum(dark, 1))
        return np.minimum(rate, ceiling << CEILING_SHIFT), LOG_FRACTION

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.sines, CONSTANT)
        u, known = self.inputs
        smooth = (
            self.sines.shape == ANGLES_AT_KNOTS.shape and abs(np.diff(self.sines)).max() < 2**17
        )
        pixels = all(wire == Wire(wire.name, wire.format) for wire in (u, self.output))
        return smooth and pixels and are_constants(known) and 0 <= u.format.fraction <= 30

    def bounds(self, frame: Frame) -> np.ndarray:
        return np.array([0, logarithm(np.array(1 << SHARE_FRACTION))])

    def array_format(self, name: str) -> Format:
        return CONSTANT

    def formats(self) -> dict[str, Format]:
        return {"slope": Format(18, LOG_FRACTION)}

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Angles of any size, and then each angle in turn with no origin and no ceiling."""
        (wire, _), frames = self.inputs, -(-1000 // frame.pixels)
        u = of_any_size(wire, frame, 5 * frames, rng)
        u[::2] = rng.integers(wire.format.high + 1, size=u[::2].shape)
        sweep = np.linspace(0, wire.format.high, frames * frame.pixels).astype(np.int64)
        unbounded = [[0, 0, 1 << CONSTANT.fraction, CONSTANT.high]] * frames
        return [np.vstack([u, sweep[:, None]]), np.vstack([some_constants(5 * frames), unbounded])]

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse:
        read, last = self._angles(*operands)[0].reshape(-1, 1) >> SHIFT, RIGHT_ANGLE >> SHIFT
        return TableUse(read, np.arange(last + 1)[:, None], len(self.sines) - 1)

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        return "sines", (100,), 1 << max(self.dropped_bits(frame) - 4, 1)
