"""The likelihood-gradient tables."""

import zlib
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...network.patches import Grid
from ..curves import look_up
from ..formats import Format, bit_width
from ..wires import Frame
from .base import Rng, RoundingStage, TableUse


@dataclass(frozen=True, eq=False)
class Gradient(RoundingStage, kind="gradient"):
    """Computes ``base[a] − count·slope[a]`` for each count.

    The inputs are the counts and ``t``. Count ``e`` uses table ``table_of[e % len(table_of)]``, at
    ``a = (t − origin) >> shift`` clamped to the table. Without ``t``, ``a`` is 0. An output of one
    sample is the sum over the pixel's counts. Entries have ``fraction`` fractional bits.
    """

    bad_pixel = "zero"
    array_axes: ClassVar = {
        "table_of": ["count"],
        "origin": ["table"],
        "shift": ["table"],
        "base": ["table", "address"],
        "slope": ["table", "address"],
    }
    table_of: np.ndarray
    origin: np.ndarray
    shift: np.ndarray
    base: np.ndarray
    slope: np.ndarray
    fraction: int

    @property
    def pooled(self) -> bool:
        return self.output.length == 1

    @property
    def accumulator(self) -> Format:
        """The accumulator is wide enough for any counts that the input's bits can hold."""
        ends = np.hstack([self.base, self.base - self.inputs[0].format.high * self.slope])
        lows = ends.min(axis=1)[self.table_of]
        highs = ends.max(axis=1)[self.table_of]
        if self.pooled:
            return Format.holding(lows.sum(), highs.sum(), self.fraction)
        return Format.holding(lows.min(), highs.max(), self.fraction)

    @property
    def tables(self) -> np.ndarray:
        """Each count uses the table whose number stands here."""
        return np.resize(self.table_of, self.inputs[0].length)

    def addresses(self, t: np.ndarray | None = None) -> np.ndarray:
        """Compute each count's ``a``, before it is clamped."""
        tables = self.tables
        if t is None:
            return np.zeros_like(tables)
        return (t - self.origin[tables]) >> self.shift[tables]

    def entries(self, t: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Look up each count's base and slope."""
        length = self.base.shape[1]
        entry = self.tables * length + self.addresses(t).clip(0, length - 1)
        return look_up(self.base.ravel(), entry), look_up(self.slope.ravel(), entry)

    def shares(self, counts: np.ndarray, t: np.ndarray | None = None) -> np.ndarray:
        """Compute each count's term of the gradient."""
        base, slope = self.entries(t)
        return base - counts * slope

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        shares = self.shares(*operands)
        if self.pooled:
            shares = shares.sum(axis=-1, keepdims=True)
        return shares, self.fraction

    def _fits(self, grid: Grid) -> bool:
        counts, *others = self.inputs
        tables, entries = self.base.shape
        self._expect_within(self.table_of, Format(32, 0, signed=False))
        self._expect_within(self.shift, Format(5, 0, signed=False))
        for array in (self.origin, self.base, self.slope):
            self._expect_within(array, Format(36, 0))
        return (
            self.origin.shape == self.shift.shape == (tables,)
            and self.slope.shape == self.base.shape
            and entries.bit_count() == 1
            and self.table_of.max() < tables
            and counts.length % len(self.table_of) == 0
            and self.output.length in (1, counts.length)
            and len(others) <= 1
            and all(t.length == self.output.length for t in others)
            and not counts.format.signed
            and self.accumulator.width <= 60
        )

    def array_format(self, name: str) -> Format:
        values = getattr(self, name)
        t = self.inputs[-1].format
        fractions = {"base": self.fraction, "slope": self.fraction, "origin": t.fraction}
        return Format.holding(values.min(), values.max(), fractions.get(name, 0))

    def outline(self) -> dict[str, Any]:
        addressing = np.concatenate([self.table_of, self.origin, self.shift]).astype("<i8")
        return super().outline() | {
            "addressing checksum": zlib.crc32(addressing.tobytes()),
            "entry widths": [bit_width(self.base), bit_width(-self.slope)],
        }

    def _every_t(self) -> np.ndarray | None:
        """List ``t`` at every entry of every table and at both its ends, a pixel or patch a row."""
        if len(self.inputs) == 1:
            return None
        format = self.inputs[1].format
        tables = self.tables
        steps = np.arange(self.base.shape[1])[:, None] << self.shift[tables]
        ends = np.array([[format.low], [format.high]]).repeat(len(tables), axis=1)
        points = np.vstack([self.origin[tables] + steps, ends]).clip(format.low, format.high)
        return np.unique(points)[:, None] if self.pooled else points

    def bounds(self, frame: Frame) -> np.ndarray:
        base, slope = map(np.atleast_2d, self.entries(self._every_t()))
        extreme_counts = [0, self.inputs[0].format.high]
        shares = np.sort(base[..., None] - slope[..., None] * extreme_counts)
        return shares.sum(axis=1) if self.pooled else shares

    def directed(self, frame: Frame, lanes: int, cycles: float, rng: Rng) -> list[np.ndarray]:
        """Try counts that agree with ``t`` and so do not saturate, then no ones, and then all."""
        t = self._every_t()
        base, slope = map(np.atleast_2d, self.entries(t))
        agreeing = [base / np.maximum(slope, 1) + rng.random(base.shape) for _ in range(2)]
        runs = [*agreeing, np.zeros(base.shape), np.full(base.shape, self.inputs[0].format.high)]
        counts = np.vstack(runs).astype(np.int64)
        if t is None:
            return [counts]
        return [counts, np.tile(t, (len(runs), 1))]

    def table_use(self, lanes: int, *operands: np.ndarray) -> TableUse | None:
        if len(operands) == 1:
            return None
        read = self.addresses(operands[1]).reshape(-1, self.inputs[0].length)
        return TableUse(read, self.addresses(self._every_t()), self.base.shape[1])

    def visible_entry(self, frame: Frame) -> tuple[str, tuple[int, ...], int]:
        addresses = self.addresses(self._every_t())[..., 0]
        last = addresses.max().clip(0, self.base.shape[1] - 1)
        step = 2 ** max(self.dropped_bits(frame), 0)
        return "base", (int(self.tables[0]), int(last) // 2), step
