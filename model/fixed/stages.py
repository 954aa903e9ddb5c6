"""The stages of a quantized network, in plain integers. Each is the twin of a component."""

import math
from dataclasses import dataclass

import numpy as np

from ..network.patches import Grid
from ..support.errors import JotnetError
from .formats import Format
from .wires import Frame, Wire


@dataclass(frozen=True, eq=False)
class Stage:
    """Computes ``output`` from ``inputs``, and goes by its output's name."""

    inputs: tuple[Wire, ...]
    output: Wire

    @property
    def name(self) -> str:
        return self.output.name

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        """One frame of the output from one frame of each input."""
        raise NotImplementedError

    def check(self, grid: Grid) -> None:
        """Refuse a stage whose parts do not fit together, as in a damaged file."""
        self._expect(self._fits(grid), "its arrays and signals do not fit together")

    def _fits(self, grid: Grid) -> bool:
        """For stages that work on each number alone."""
        shape = self.output.length, self.output.per_patch
        return all((wire.length, wire.per_patch) == shape for wire in self.inputs)

    def _expect(self, condition: bool, fault: str) -> None:
        if not condition:
            raise JotnetError(f"stage {self.name}: {fault}")

    def _expect_within(self, array: np.ndarray, format: Format) -> None:
        inside = format.low <= array.min() and array.max() <= format.high
        self._expect(inside, f"it holds a number that does not fit {format}")


class RoundingStage(Stage):
    """A stage that computes exactly, and then rounds and saturates once."""

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        """The result before that, and its fractional bits."""
        raise NotImplementedError

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return self.output.format.round_and_saturate(*self.exact(frame, *operands))


@dataclass(frozen=True, eq=False)
class Start(Stage):
    """The warm start: a table addressed by a pixel's total of ones."""

    table: np.ndarray

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        total = operands[0].sum(axis=-1, keepdims=True)
        return self.table[np.minimum(total, len(self.table) - 1)]

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.table, self.output.format)
        (counts,) = self.inputs
        return self.table.ndim == 1 and self.output.length == 1 and not counts.format.signed


@dataclass(frozen=True, eq=False)
class Patches(Stage):
    """Patch extraction. A pixel's numbers stay together."""

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        patches = frame.grid.extract(np.moveaxis(operands[0], -1, 0))
        return np.moveaxis(patches, 0, -1).reshape(frame.shape(self.output))

    def _fits(self, grid: Grid) -> bool:
        (pixels,) = self.inputs
        length = pixels.length * grid.patch**2
        return not pixels.per_patch and self.output == Wire(self.name, pixels.format, length, True)


@dataclass(frozen=True, eq=False)
class MatVec(RoundingStage):
    """``weights · x``, for each run of ``weights.shape[1]`` numbers in a patch."""

    weights: np.ndarray
    weight_format: Format

    @property
    def accumulator(self) -> Format:
        """Wide enough for the worst input, so it never overflows."""
        operand = self.inputs[0].format
        products = self.weights * operand.low, self.weights * operand.high
        return Format.holding(
            np.minimum(*products).sum(axis=1).min(),
            np.maximum(*products).sum(axis=1).max(),
            operand.fraction + self.weight_format.fraction,
        )

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        sums = operands[0].reshape(-1, self.weights.shape[1]) @ self.weights.T
        return sums.reshape(*operands[0].shape[:-1], -1), self.accumulator.fraction

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.weights, self.weight_format)
        (vector,), (rows, columns) = self.inputs, self.weights.shape
        self._expect(self.weight_format.width + vector.format.width <= 40, "it is too wide")
        return vector.length % columns == 0 and vector.length * rows == self.output.length * columns


@dataclass(frozen=True, eq=False)
class Shrink(RoundingStage):
    """``σθ(z − step)``, or ``σθ(z)`` with one input. ``theta`` has the finer input's fraction."""

    theta: np.ndarray

    @property
    def fraction(self) -> int:
        return max(wire.format.fraction for wire in self.inputs)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        value, *step = (
            operand << self.fraction - wire.format.fraction
            for operand, wire in zip(operands, self.inputs, strict=True)
        )
        value = value - sum(step)
        return value - value.clip(-self.theta, self.theta), self.fraction

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.theta, Format(32, 0, signed=False))
        spread = self.fraction - min(wire.format.fraction for wire in self.inputs)
        self._expect(spread < 30, "its inputs differ too much in scale")
        shaped = self.theta.shape == (self.output.length,) and len(self.inputs) <= 2
        return shaped and super()._fits(grid)


@dataclass(frozen=True, eq=False)
class OverlapAdd(RoundingStage):
    """Patches summed into a picture, or averaged."""

    average: bool = False

    def scale(self, grid: Grid) -> tuple[int, int]:
        """What the sum is multiplied by: an integer, and its fractional bits."""
        if not self.average:
            return 1, 0
        if grid.coverage.bit_count() == 1:
            return 1, grid.coverage.bit_length() - 1
        return round(2**20 / grid.coverage), 20

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        factor, fraction = self.scale(frame.grid)
        sums = frame.grid.overlap_add(operands[0], frame.height, frame.width)[..., None]
        return sums * factor, self.inputs[0].format.fraction + fraction

    def _fits(self, grid: Grid) -> bool:
        (patches,) = self.inputs
        return (patches.length, patches.per_patch, self.output.length) == (grid.patch**2, True, 1)


@dataclass(frozen=True, eq=False)
class Lookup(Stage):
    """A function such as ``ρ``, with an entry for each input from the lowest up."""

    table: np.ndarray

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return self.table[operands[0] - self.inputs[0].format.low]

    def _fits(self, grid: Grid) -> bool:
        self._expect_within(self.table, self.output.format)
        (address,) = self.inputs
        entries = address.format.high - address.format.low + 1
        return self.table.shape == (entries,) == (2**address.format.width,) and super()._fits(grid)


@dataclass(frozen=True, eq=False)
class Gradient(RoundingStage):
    """The likelihood-gradient tables: ``base[a] − count·slope[a]`` for each count.

    The inputs are the counts and ``t``. Count ``e`` uses table ``table_of[e % len(table_of)]``, at
    ``a = (t − origin) >> shift`` clamped to the table. Without ``t``, ``a`` is 0. An output of one
    number is the sum over the pixel's counts. Entries have ``fraction`` fractional bits.
    """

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
        """Wide enough for any counts that the input's bits can hold."""
        ends = np.hstack([self.base, self.base - self.inputs[0].format.high * self.slope])
        lows, highs = ends.min(axis=1)[self.table_of], ends.max(axis=1)[self.table_of]
        if self.pooled:
            return Format.holding(lows.sum(), highs.sum(), self.fraction)
        return Format.holding(lows.min(), highs.max(), self.fraction)

    @property
    def tables(self) -> np.ndarray:
        """The table of each count."""
        return np.resize(self.table_of, self.inputs[0].length)

    def addresses(self, t: np.ndarray | None = None) -> np.ndarray:
        """Each count's ``a``, before it is clamped."""
        tables = self.tables
        return 0 * tables if t is None else (t - self.origin[tables]) >> self.shift[tables]

    def entries(self, t: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Each count's base and slope."""
        length = self.base.shape[1]
        entry = self.tables * length + self.addresses(t).clip(0, length - 1)
        return self.base.take(entry), self.slope.take(entry)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        base, slope = self.entries(*operands[1:])
        shares = base - operands[0] * slope
        return shares.sum(axis=-1, keepdims=True) if self.pooled else shares, self.fraction

    def _fits(self, grid: Grid) -> bool:
        (counts, *point), (tables, entries) = self.inputs, self.base.shape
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
            and [wire.length for wire in point] in ([], [self.output.length])
            and not counts.format.signed
            and self.accumulator.width <= 60
        )


@dataclass(frozen=True, eq=False)
class Transpose(Stage):
    """A patch's numbers, seen as an array of ``shape``, with their ``axes`` permuted."""

    shape: tuple[int, ...]
    axes: tuple[int, ...]

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        order = np.arange(self.output.length).reshape(self.shape).transpose(self.axes).ravel()
        return operands[0][..., order]

    def _fits(self, grid: Grid) -> bool:
        return (
            all(type(number) is int and number >= 0 for number in (*self.shape, *self.axes))
            and sorted(self.axes) == list(range(len(self.shape)))
            and math.prod(self.shape) == self.output.length
            and [wire.format for wire in self.inputs] == [self.output.format]
            and super()._fits(grid)
        )


@dataclass(frozen=True, eq=False)
class Multiply(RoundingStage):
    """The product of two signals, number by number."""

    @property
    def fraction(self) -> int:
        return sum(wire.format.fraction for wire in self.inputs)

    def exact(self, frame: Frame, /, *operands: np.ndarray) -> tuple[np.ndarray, int]:
        return operands[0] * operands[1], self.fraction

    def _fits(self, grid: Grid) -> bool:
        return len(self.inputs) == 2 and super()._fits(grid)
