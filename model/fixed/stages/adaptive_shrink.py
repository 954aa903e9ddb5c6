"""The shrinkage that looks at a coefficient's size, its past and its neighbours."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...network import shrinkage
from ...network.patches import Grid
from ..curves import CONSTANT, MAGNITUDE, is_noise, look_up, magnitude, of_any_size, some_noise
from ..formats import Format
from ..wires import Frame, FrameWire, Wire
from .base import Rng, RoundingStage, TableUse

SCORE, GAIN = Format(6, 3), Format(8, 7, signed=False)
GAINS = GAIN.quantize(shrinkage.gain(SCORE.real(np.arange(SCORE.low, SCORE.high + 1))))


@dataclass(frozen=True, eq=False)
class AdaptiveShrink(RoundingStage, kind="adaptive_shrink"):
    """``b·gain(score)``. The inputs are any precision, ``b``, and what else makes the score.

    After the precision, each row of ``weights`` but the last takes an input, and multiplies its
    magnitude. The last row is a bias, and a further input is added as it is.
    """

    array_axes: ClassVar = {"weights": ["term", "atom"]}
    reads_frames = True
    weights: np.ndarray
    weight_format: Format

    @property
    def noise(self) -> Wire | None:
        """Its first input, if that gives the precision."""
        return self.inputs[0] if is_noise(self.inputs[0]) else None

    @property
    def scaled(self) -> bool:
        return self.noise is not None

    @property
    def signals(self) -> tuple[Wire, ...]:
        """Its other inputs."""
        return self.inputs[self.scaled :]

    @property
    def score_fraction(self) -> int:
        context = (wire.format.fraction for wire in self.signals[len(self.weights) - 1 :])
        return max([self.weight_format.fraction + MAGNITUDE.fraction, *context])

    def _score(self, sizes: list[np.ndarray], context: tuple[np.ndarray, ...]) -> np.ndarray:
        factors = zip(self.weights, [*sizes, 1 << MAGNITUDE.fraction], strict=True)
        fraction, score = self.score_fraction, sum(row * size for row, size in factors)
        score <<= fraction - self.weight_format.fraction - MAGNITUDE.fraction
        return np.add(score, sum(x << fraction - self.inputs[-1].format.fraction for x in context))

    def _addresses(self, *operands: np.ndarray) -> np.ndarray:
        """Into the gains, before they are clamped."""
        known, operands = operands[0], operands[self.scaled :]
        sized = zip(operands, self.signals[: len(self.weights) - 1], strict=False)
        sizes = [magnitude(x, wire.format, self.noise, known) for x, wire in sized]
        score, unclamped = self._score(sizes, operands[len(sizes) :]), Format(40, SCORE.fraction)
        return unclamped.round_and_saturate(score, self.score_fraction) - SCORE.low

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        gains = look_up(GAINS, self._addresses(*operands))
        return operands[self.scaled] * gains, self.signals[0].format.fraction + GAIN.fraction

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.weights, self.weight_format)
        signals, (rows, atoms) = self.signals, self.weights.shape
        formats = self.weight_format, *(wire.format for wire in signals)
        return (
            1 <= rows - 1 <= len(signals) <= rows <= 3
            and all(abs(format.fraction) <= 12 + format.width <= 30 for format in formats)
            and {(w.length, w.per_patch) for w in signals} == {(atoms, self.output.per_patch)}
            and not any(isinstance(wire, FrameWire) for wire in signals)
            and atoms == self.output.length
        )

    def bounds(self, frame: Frame) -> np.ndarray:
        return np.array([self.signals[0].format.low, self.signals[0].format.high]) << GAIN.fraction

    def formats(self) -> dict[str, Format]:
        return {"weights": self.weight_format}

    def array_format(self, name: str) -> Format:
        return self.weight_format

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        frames = 5 * -(-2000 // frame.elements(self.output))
        signals = [of_any_size(wire, frame, frames, rng) for wire in self.signals]
        if len(signals) == len(self.weights):  # an input that is added can sweep the gains
            swept = signals[-1][: signals[-1].size // 5, 0]
            swept[:] = self.signals[-1].format.quantize(np.linspace(-16, 16, swept.size))
        return [*(some_noise(w, frame, frames, rng) for w in filter(None, [self.noise])), *signals]

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse:
        ends = np.meshgrid(*([w.format.low, 0, w.format.high] for w in self.signals))
        known = [np.full(self.inputs[0].length, CONSTANT.high)] * self.scaled
        corners = self._addresses(*known, *(end[..., None] for end in ends))
        possible = np.arange(max(corners.min(), -1), min(corners.max(), len(GAINS)) + 1)
        return TableUse(self._addresses(*operands).reshape(-1, 1), possible[:, None], len(GAINS))

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        step = 2 ** max(self.weight_format.fraction - SCORE.fraction, 0)
        return "weights", (-1, self.output.length // 2), step
