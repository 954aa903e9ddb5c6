"""From a SPAD's counts to the scale where their noise is even."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ...physics.stabilization import DELTA
from ..curves import (
    CONSTANT,
    LOG_FRACTION,
    has_small_steps,
    interpolate,
    logarithm,
    look_up,
    origin_of,
    some_constants,
)
from ..formats import Format
from ..wires import Frame, Wire
from .base import Rng, RoundingStage, TableUse
from .constants import are_constants, is_count, is_setting

FRACTION = 20  # of an angle
DROPPED = 6  # bits of the log odds, before they are interpolated
SHIFT = 12  # bits of the log odds that then lie between two knots
RIGHT_ANGLE = round(np.pi / 2 * 2**FRACTION)
LOG_ODDS_AT_KNOTS = np.arange(513) / 32

_ANGLE = Format(FRACTION, FRACTION, signed=False)
_OFFSET = Format(8, 4, signed=False)
_OFFSET_ENTRIES = 32  # more planes all have the last offset
_ORIGIN_SHIFT = FRACTION - CONSTANT.fraction


@dataclass(frozen=True, eq=False)
class Stabilize(RoundingStage, kind="stabilize"):
    """Computes ``physics.stabilization.stabilize`` of counts, the planes and their constants.

    ``offsets`` are ``c`` in sixteenths, by the planes. ``angles`` are the knots of ``θ`` over the
    log odds ``log y(K − n) − log y(n)``, whose negative half is a mirror image.
    """

    array_axes: ClassVar = {"offsets": ["planes"], "angles": ["knot"]}
    bad_pixel = "fill"
    loadable = False
    reads_frames = True
    offsets: np.ndarray
    angles: np.ndarray

    def _log_odds(self, counts: np.ndarray, planes: np.ndarray) -> np.ndarray:
        planes = np.maximum(planes, 1)
        ones = np.minimum(counts, planes)
        c = look_up(self.offsets, planes)
        zeros = planes - ones

        def y(n: np.ndarray) -> np.ndarray:  # in sixteenths
            return 16 * n + c + round(16 * DELTA) * (n > 0)

        lit = y(ones)
        dark = y(zeros)
        return logarithm(dark) - logarithm(lit)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        counts, planes, constants = operands
        odds = self._log_odds(counts, planes)
        angle = interpolate(self.angles, np.abs(odds) >> DROPPED, SHIFT)
        angle = np.where(odds < 0, RIGHT_ANGLE - angle, angle)
        u = angle - (origin_of(constants) << _ORIGIN_SHIFT)
        return u * (counts > 0), FRACTION  # no ones give exactly zero, whatever the tables' error

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.offsets - 1, Format(7, 0, signed=False))
        self._expect_within(self.angles, _ANGLE)
        counts, planes, constants = self.inputs
        return (
            self.offsets.shape == (_OFFSET_ENTRIES,)
            and self.angles.shape == LOG_ODDS_AT_KNOTS.shape
            and has_small_steps(self.angles)
            and counts == Wire(counts.name, counts.format)
            and self.output == Wire(self.name, self.output.format)
            and is_count(counts.format)
            and is_setting(planes)
            and are_constants(constants)
        )

    def bounds(self, frame: Frame) -> np.ndarray:
        highest_origin = CONSTANT.high << _ORIGIN_SHIFT
        return np.array([-highest_origin // 2, RIGHT_ANGLE])

    def array_format(self, name: str) -> Format:
        return _OFFSET if name == "offsets" else _ANGLE

    def formats(self) -> dict[str, Format]:
        return {"slope": Format(18, LOG_FRACTION)}

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try counts near both ends and between, at each offset and through the top octave."""
        most = self.inputs[1].format.high
        top_octave = np.geomspace(most / 2, most, 48).round()
        planes = np.append(np.arange(_OFFSET_ENTRIES + 1), top_octave).astype(np.int64)
        counts = (planes[:, None] + 2.0) ** rng.random((len(planes), frame.pixels)) - 1
        counts[:, ::2] = planes[:, None] - np.floor(counts[:, ::2])
        return [counts.astype(np.int64), planes, some_constants(len(planes))]

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse:
        counts, planes, _ = operands
        shift = DROPPED + SHIFT
        read = np.abs(self._log_odds(counts, planes)).reshape(-1, 1) >> shift
        most_planes = np.array(self.inputs[1].format.high)
        last = self._log_odds(np.array(0), most_planes) >> shift
        return TableUse(read, np.arange(last + 1)[:, None], len(self.angles) - 1)

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        return "angles", (40,), 2 << max(self.dropped_bits(frame), 0)
