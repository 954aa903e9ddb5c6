"""The shrinkage that looks at a coefficient's size, its past and its neighbours."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network import shrinkage
from ...network.patches import Grid
from ..curves import (
    CONSTANT,
    MAGNITUDE,
    has_magnitude,
    is_noise,
    look_up,
    magnitude,
    of_any_size,
    some_noise,
)
from ..formats import Format
from ..wires import Frame, FrameWire, Wire
from .base import Rng, RoundingStage, TableUse

SCORE = Format(6, 3)
GAIN = Format(8, 7, signed=False)
GAINS = GAIN.quantize(shrinkage.gain(SCORE.real(np.arange(SCORE.low, SCORE.high + 1))))

_UNCLAMPED_SCORE = Format(40, SCORE.fraction)
_MOST_WEIGHT_ROWS = 3  # two magnitudes and the bias
_SWEEP_SAMPLES = 2000  # enough to reach every gain


@dataclass(frozen=True, eq=False)
class AdaptiveShrink(RoundingStage, kind="adaptive_shrink"):
    """Computes ``b·gain(score)`` from any precision, ``b``, and what else makes the score.

    After the precision, each row of ``weights`` but the last takes an input, and multiplies its
    magnitude. The last row is a bias, and a further input is added as it is.
    """

    array_axes: ClassVar = {"weights": ["term", "atom"]}
    reads_frames = True
    weights: np.ndarray
    weight_format: Format

    @property
    def noise(self) -> Wire | None:
        """The precision comes from the first input, if that is of the kind to give one."""
        return self.inputs[0] if is_noise(self.inputs[0]) else None

    @property
    def scaled(self) -> bool:
        return self.noise is not None

    @property
    def signals(self) -> tuple[Wire, ...]:
        """The signals are the inputs other than the precision."""
        return self.inputs[1:] if self.scaled else self.inputs

    @property
    def _magnitudes(self) -> int:
        """This many signals enter the score by their magnitude."""
        return len(self.weights) - 1

    @property
    def _product_fraction(self) -> int:
        return self.weight_format.fraction + MAGNITUDE.fraction

    @property
    def score_fraction(self) -> int:
        added = [wire.format.fraction for wire in self.signals[self._magnitudes :]]
        return max([self._product_fraction, *added])

    def _signal_operands(self, operands: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
        return operands[1:] if self.scaled else operands

    def _score(self, magnitudes: list[np.ndarray], added: tuple[np.ndarray, ...]) -> np.ndarray:
        one = 1 << MAGNITUDE.fraction  # which the bias multiplies
        factors = zip(self.weights, [*magnitudes, one], strict=True)
        score = sum(row * factor for row, factor in factors)
        score <<= self.score_fraction - self._product_fraction
        added_shift = self.score_fraction - self.inputs[-1].format.fraction
        return np.add(score, sum(x << added_shift for x in added))

    def _addresses(self, *operands: np.ndarray) -> np.ndarray:
        """Compute the addresses into the gains, before they are clamped."""
        signals = self._signal_operands(operands)
        magnitudes = []
        for x, wire in zip(signals[: self._magnitudes], self.signals, strict=False):
            magnitudes.append(magnitude(x, wire.format, self.noise, operands[0]))
        score = self._score(magnitudes, signals[self._magnitudes :])
        return _UNCLAMPED_SCORE.round_and_saturate(score, self.score_fraction) - SCORE.low

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        b = self._signal_operands(operands)[0]
        gains = look_up(GAINS, self._addresses(*operands))
        return b * gains, self.signals[0].format.fraction + GAIN.fraction

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.weights, self.weight_format)
        rows, atoms = self.weights.shape
        return (
            2 <= rows <= _MOST_WEIGHT_ROWS
            and len(self.signals) in (rows - 1, rows)
            and atoms == self.output.length
            and has_magnitude(self.weight_format)
            and all(self._signal_fits(wire) for wire in self.signals)
        )

    def _signal_fits(self, wire: Wire) -> bool:
        return (
            has_magnitude(wire.format)
            and wire.length == self.output.length
            and wire.per_patch == self.output.per_patch
            and not isinstance(wire, FrameWire)
        )

    def bounds(self, frame: Frame) -> np.ndarray:
        format = self.signals[0].format
        return np.array([format.low, format.high]) << GAIN.fraction

    def formats(self) -> dict[str, Format]:
        return {"weights": self.weight_format}

    def array_format(self, name: str) -> Format:
        return self.weight_format

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        frames = 5 * math.ceil(_SWEEP_SAMPLES / frame.elements(self.output))
        signals = [of_any_size(wire, frame, frames, rng) for wire in self.signals]
        if len(signals) == len(self.weights):  # an input that is added can sweep the gains
            swept = signals[-1][: signals[-1].size // 5, 0]
            swept[:] = self.signals[-1].format.quantize(np.linspace(-16, 16, swept.size))
        if self.noise is None:
            return signals
        noise = some_noise(self.noise, frame, frames, rng)
        if len(signals) < len(self.weights):
            return self._with_joint_sweep(frame, [noise, *signals])
        return [noise, *signals]

    def _with_joint_sweep(self, frame: Frame, inputs: list[np.ndarray]) -> list[np.ndarray]:
        """Add frames in which all signals grow together at the best precision, to the top score."""
        frames = math.ceil(_SWEEP_SAMPLES / frame.elements(self.output))
        precision, *signals = self.inputs
        sweeps = [np.full(frames * frame.elements(precision), precision.format.high)]
        for wire in signals:
            growing = np.geomspace(1, wire.format.high, frames * frame.elements(wire))
            sweeps.append(growing.round().astype(np.int64))
        return [np.append(*pair) for pair in zip(inputs, sweeps, strict=True)]

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse:
        ends = [[wire.format.low, 0, wire.format.high] for wire in self.signals]
        extremes = [values[..., None] for values in np.meshgrid(*ends)]
        if self.noise is not None:
            extremes.insert(0, np.full(self.noise.length, CONSTANT.high))
        corners = self._addresses(*extremes)
        possible = np.arange(max(corners.min(), -1), min(corners.max(), len(GAINS)) + 1)
        return TableUse(self._addresses(*operands).reshape(-1, 1), possible[:, None], len(GAINS))

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        step = 2 ** max(self.weight_format.fraction - SCORE.fraction, 0)
        return "weights", (-1, self.output.length // 2), step
