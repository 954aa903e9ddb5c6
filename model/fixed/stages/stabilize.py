"""From a SPAD's counts to the scale where their noise is even."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ...physics.stabilization import DELTA
from ..curves import CONSTANT, LOG_FRACTION, interpolate, logarithm, look_up, some_constants
from ..formats import Format
from ..wires import Frame, Wire
from .base import Rng, RoundingStage, TableUse
from .constants import are_constants, is_count, is_setting

FRACTION, SHIFT, DROPPED = 20, 12, 6
RIGHT_ANGLE = round(np.pi / 2 * 2**FRACTION)
LOG_ODDS_AT_KNOTS = np.arange(513) / 32


@dataclass(frozen=True, eq=False)
class Stabilize(RoundingStage, kind="stabilize"):
    """``physics.stabilization.stabilize`` of counts, given the planes and their constants.

    ``offsets`` are ``c`` in sixteenths, by the planes. ``angles`` are the knots of ``θ`` over the
    log odds ``log y(K − n) − log y(n)``, whose negative half is a mirror image.
    """

    array_axes: ClassVar = {"offsets": ["planes"], "angles": ["knot"]}
    bad_pixel, loadable, reads_frames = "fill", False, True
    offsets: np.ndarray
    angles: np.ndarray

    def _log_odds(self, counts: np.ndarray, planes: np.ndarray) -> np.ndarray:
        planes = np.maximum(planes, 1)
        ones, c = np.minimum(counts, planes), look_up(self.offsets, planes)
        lit, dark = (16 * n + c + round(16 * DELTA) * (n > 0) for n in (ones, planes - ones))
        return logarithm(dark) - logarithm(lit)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        counts, planes, known = operands
        odds = self._log_odds(counts, planes)
        angle = interpolate(self.angles, np.abs(odds) >> DROPPED, SHIFT)
        angle = np.where(odds < 0, RIGHT_ANGLE - angle, angle)
        return (angle - (known[..., :1] << FRACTION - CONSTANT.fraction)) * (counts > 0), FRACTION

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.offsets - 1, Format(7, 0, signed=False))
        self._expect_within(self.angles, Format(FRACTION, FRACTION, signed=False))
        counts, planes, known = self.inputs
        return (
            (self.offsets.shape, self.angles.shape) == ((32,), LOG_ODDS_AT_KNOTS.shape)
            and np.abs(np.diff(self.angles)).max() < 2**17
            and counts == Wire(counts.name, counts.format)
            and self.output == Wire(self.name, self.output.format)
            and all((is_count(counts.format), is_setting(planes), are_constants(known)))
        )

    def bounds(self, frame: Frame) -> np.ndarray:
        return np.array([-(CONSTANT.high << FRACTION - CONSTANT.fraction) // 2, RIGHT_ANGLE])

    def array_format(self, name: str) -> Format:
        return Format(8, 4, False) if name == "offsets" else Format(FRACTION, FRACTION, False)

    def formats(self) -> dict[str, Format]:
        return {"slope": Format(18, LOG_FRACTION)}

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Counts near both ends and between, at each offset and through the top octave."""
        most = self.inputs[1].format.high
        planes = np.append(np.arange(33), np.geomspace(most / 2, most, 48).round()).astype(np.int64)
        counts = (planes[:, None] + 2.0) ** rng.random((len(planes), frame.pixels)) - 1
        counts[:, ::2] = planes[:, None] - np.floor(counts[:, ::2])
        return [counts.astype(np.int64), planes, some_constants(len(planes))]

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse:
        most, shift = np.array(self.inputs[1].format.high), DROPPED + SHIFT
        read = np.abs(self._log_odds(*operands[:2])).reshape(-1, 1) >> shift
        last = self._log_odds(0 * most, most) >> shift
        return TableUse(read, np.arange(last + 1)[:, None], len(self.angles) - 1)

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        return "angles", (40,), 2 << max(self.dropped_bits(frame), 0)
