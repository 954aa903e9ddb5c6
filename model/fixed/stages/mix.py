"""Sums of pictures with small whole weights, which need no multiplier."""

from dataclasses import dataclass
from functools import reduce
from typing import ClassVar

import numpy as np

from ...network.patches import Grid
from ...physics.cfa import CODES
from ..curves import look_up
from ..formats import Format
from ..wires import Frame, Wire
from .base import MOST_INPUTS, Rng, RoundingStage

WEIGHT = Format(3, 0, limit=2)
_SHIFT_LIMIT = 24  # so that the aligned terms of 32 bits add up within 64
_SMALL_TERMS = 2048  # enough for some ties


@dataclass(frozen=True, eq=False)
class Mix(RoundingStage, kind="mix"):
    """Sums each input times its weight, which is a whole number from −2 to 2."""

    array_axes: ClassVar = {"weights": ["input"]}
    loadable = False
    weights: np.ndarray

    @property
    def terms(self) -> tuple[Wire, ...]:
        return self.inputs

    @property
    def fraction(self) -> int:
        return max(wire.format.fraction for wire in self.terms)

    @property
    def shifts(self) -> list[int]:
        """These bring each term to the sum's fraction."""
        return [self.fraction - wire.format.fraction for wire in self.terms]

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        return self._sum(self.weights.tolist(), operands), self.fraction

    def _sum(self, weights: list, terms: tuple[np.ndarray, ...]) -> np.ndarray:
        factors = zip(weights, terms, self.shifts, strict=True)
        return reduce(np.add, ((weight * x) << shift for weight, x, shift in factors))

    def bounds(self, frame: Frame) -> np.ndarray:
        ends = np.array([[wire.format.low, wire.format.high] for wire in self.terms])
        products = self.weights[..., None] * (ends << np.array(self.shifts)[:, None])
        return np.sort(products, axis=-1).sum(axis=-2)

    def _fits(self, grid: Grid) -> bool:
        return self.weights.ndim == 1 and self._terms_fit()

    def _terms_fit(self) -> bool:
        self._expect_within(self.weights, WEIGHT)
        return (
            self.weights.shape[-1] == len(self.terms)
            and len(self.inputs) <= MOST_INPUTS
            and all(wire.per_pixel and wire.length == 1 for wire in (*self.inputs, self.output))
            and max(self.shifts) < _SHIFT_LIMIT
        )

    def array_format(self, name: str) -> Format:
        return WEIGHT

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try each row's extreme sums, and then small terms, which can be ties."""
        rows = np.atleast_2d(self.weights)
        signs = np.vstack([rows, -rows])
        inputs = []
        for column, wire in zip(signs.T, self.terms, strict=True):
            ends = np.where(column > 0, wire.format.high, wire.format.low)
            small = wire.format.any_size((_SMALL_TERMS, 1), rng).ravel()
            inputs.append(np.concatenate([ends, small]))
        return inputs

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        index = np.unravel_index(np.abs(self.weights).argmax(), self.weights.shape)
        return "weights", tuple(map(int, index)), -int(np.sign(self.weights[index]))


class Modulate(Mix, kind="modulate"):
    """Does the same with a row of weights for each code of a filter, which is its first input.

    A code beyond the last has the last one's weights.
    """

    array_axes: ClassVar = {"weights": ["code", "input"]}

    @property
    def terms(self) -> tuple[Wire, ...]:
        return self.inputs[1:]

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        # A compiled kernel reads a table of bytes that have no sign from its registers.
        columns = self.weights.T - WEIGHT.low
        weights = [look_up(column, operands[0]) + WEIGHT.low for column in columns]
        return self._sum(weights, operands[1:]), self.fraction

    def _fits(self, grid: Grid) -> bool:
        codes = self.inputs[0].format
        has_rows = self.weights.ndim == 2 and len(self.weights) == min(codes.high + 1, CODES)
        return has_rows and not codes.signed and self._terms_fit()

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        terms = super().directed(frame, lanes, cycles, rng)
        return [np.arange(len(terms[0])) % len(self.weights), *terms]
