"""The kernel of the matrix-vector product, in the CPU's dot products of 16-bit integers.

Operands that are too wide for those are split into two limbs, which takes twice as long. A format
has room for the rare large value, so each vector of operands is split only if it needs to be.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..fixed.formats import Format
from ..fixed.stages import MatVec
from .code import LANES, Index, vector_of
from .float_products import write_float_matvec
from .rows import Kernel
from .vectors import Traced, Vector

_LIMB_BITS = 16
_MOST_SUMS = 12  # vectors that stay in registers, beside the operands
_MOST_UNROLLED_PAIRS = 4

_WORDS = vector_of("i32")
_HALVES = f"<{2 * LANES} x i16>"
_PRODUCTS = f"<{2 * LANES} x i32>"
_EVEN = range(0, 2 * LANES, 2)
_ODD = range(1, 2 * LANES, 2)


def write_matvec(stage: MatVec, kernel: Kernel) -> None:
    """Multiply in integers, unless the weights or two limbs of an operand are too wide."""
    (vector,) = stage.inputs
    operand_bits = Format.holding(vector.format.low, vector.format.high).width
    weight_bits = Format.holding(stage.weights.min(), stage.weights.max()).width
    limb_bits = _limb_bits(stage)
    if weight_bits > _LIMB_BITS or operand_bits >= 2 * limb_bits:
        write_float_matvec(stage, kernel)
        return

    runs = vector.length // stage.weights.shape[1]
    product = _Product(stage, kernel, limb_bits)
    with kernel.loop(runs) as run, kernel.columns(stage.output) as column:
        too_wide = product.load(run, column)
        if operand_bits <= limb_bits:
            product.multiply(run, column)
            return
        with kernel.unless(too_wide):
            product.multiply(run, column)
        with kernel.when(too_wide):
            product.multiply_in_limbs(run, column, low_bits=operand_bits - limb_bits)


def _gain(stage: MatVec) -> int:
    """Give the most by which a sum can exceed its largest operand, as a factor."""
    return int(np.abs(stage.weights).sum(axis=1).max())


def _limb_bits(stage: MatVec) -> int:
    """Count the bits of the widest signed operand whose sums fit 32 bits, with room to round."""
    dropped_bits = stage.accumulator.fraction - stage.output.format.fraction
    room = 2**31 - 2 ** max(dropped_bits, 0)
    largest = room // max(_gain(stage), 1) - 1  # a lower limb carries in up to one more
    return min(max(largest, 0).bit_length(), _LIMB_BITS)


class _Product:
    """Writes the parts of the kernel. A word holds a pair of terms, half the matrix apart."""

    def __init__(self, stage: MatVec, kernel: Kernel, limb_bits: int) -> None:
        self._stage = stage
        self._kernel = kernel
        self._limb_bits = limb_bits
        self._height, self._width = stage.weights.shape
        self._pairs = math.ceil(self._width / 2)
        self._unrolled = self._pairs <= _MOST_UNROLLED_PAIRS
        self._result = kernel.row(0, stage.output)
        self._source = kernel.row(1, stage.inputs[0])
        self._limbs = [kernel.variable(_WORDS, self._pairs) for _ in range(2)]

    def load(self, run: str, column: str) -> str:
        """Pack the operands whole. Gives a flag that is set if any does not fit a limb."""
        kernel = self._kernel
        seen = kernel.variable(_WORDS)
        kernel.store(_WORDS, "zeroinitializer", seen)
        for pair in kernel.each(self._pairs, self._unrolled):
            terms = self._terms(pair, run, column)
            self._pack(self._limbs[0], pair, terms)
            for term in terms:
                from_lowest = term + 2 ** (self._limb_bits - 1)
                bits = kernel.binary("or", _WORDS, kernel.load(_WORDS, seen), from_lowest.register)
                kernel.store(_WORDS, bits, seen)
        beyond = f"splat (i32 {-(2**self._limb_bits)})"
        excess = kernel.binary("and", _WORDS, kernel.load(_WORDS, seen), beyond)
        return kernel.any_lane(kernel.binary("icmp ne", _WORDS, excess, "zeroinitializer"))

    def multiply(self, run: str, column: str) -> None:
        """Multiply the operands that ``load`` has packed."""
        fraction = self._stage.accumulator.fraction
        for row, (total,) in self._sums(self._limbs[:1]):
            self._write(row, run, column, total, fraction)

    def multiply_in_limbs(self, run: str, column: str, low_bits: int) -> None:
        """Multiply the operands' lowest bits apart from the rest."""
        fraction = self._stage.accumulator.fraction
        dropped_bits = fraction - self._stage.output.format.fraction
        high_limbs, low_limbs = self._limbs
        for pair in self._kernel.each(self._pairs, self._unrolled):
            terms = self._terms(pair, run, column)
            self._pack(high_limbs, pair, [term >> low_bits for term in terms])
            self._pack(low_limbs, pair, [term & (2**low_bits - 1) for term in terms])
        for row, (high, low) in self._sums(self._limbs, low_bits):
            if low_bits < dropped_bits:  # the bits below the rounding's half cannot matter
                self._write(row, run, column, high + (low >> low_bits), fraction - low_bits)
            else:
                self._write(row, run, column, (high << low_bits) + low, fraction)

    def _terms(self, pair: Index, run: str, column: str) -> list[Vector]:
        first = self._kernel.index(run, self._width, pair)
        second = self._kernel.index(first, plus=self._width // 2)
        return [self._source.read(sample, column) for sample in (first, second)]

    def _pack(self, limbs: str, pair: Index, terms: list[Vector]) -> None:
        kernel = self._kernel
        first, second = (term.with_bits(32) for term in terms)
        raised = kernel.binary("shl", _WORDS, second, f"splat (i32 {_LIMB_BITS})")
        lower = kernel.binary("and", _WORDS, first, f"splat (i32 {2**_LIMB_BITS - 1})")
        words = kernel.binary("or", _WORDS, lower, raised)
        kernel.store(_WORDS, words, kernel.address(limbs, _WORDS, pair))

    def _sums(self, limbs: list[str], low_bits: int = 0) -> Iterator[tuple[str, list[Vector]]]:
        """Yield each row of the matrix with its sum for each limb, a tile of rows at a time."""
        kernel = self._kernel
        tiles = math.ceil(self._height / (_MOST_SUMS // len(limbs)))
        tile_height = math.ceil(self._height / tiles)
        last_top = self._height - tile_height  # the last tile may overlap the one before
        tops = np.minimum(np.arange(tiles) * tile_height, last_top)
        tiled = self._paired_weights()[tops[:, None] + np.arange(tile_height)]
        if self._unrolled:
            tiled = tiled[..., None].repeat(LANES, axis=-1)
        table = kernel.table(tiled.swapaxes(1, 2))
        largest_limbs = (2 ** (self._limb_bits - 1), 2**low_bits)
        largest_sums = [_gain(self._stage) * largest for largest in largest_limbs]

        sums = [[kernel.variable(_WORDS) for _ in limbs] for _ in range(tile_height)]
        with kernel.loop(tiles) as tile:
            self._add_up(
                kernel.address(table, "i32", kernel.index(tile, tiled[0].size)), limbs, sums
            )
            top = kernel.smaller(kernel.index(tile, tile_height), last_top)
            for row, totals in enumerate(sums):
                registers = [kernel.load(_WORDS, total) for total in totals]
                bounded = zip(registers, largest_sums, strict=False)
                vectors = [Vector(kernel, one, -largest, largest) for one, largest in bounded]
                yield kernel.index(top, plus=row), vectors

    def _add_up(self, weights: str, limbs: list[str], sums: list[list[str]]) -> None:
        """Multiply the limbs by a tile's ``weights``, into the variables ``sums``."""
        kernel = self._kernel
        for totals in sums:
            for total in totals:
                kernel.store(_WORDS, "zeroinitializer", total)
        for pair in kernel.each(self._pairs, self._unrolled):
            operands = [kernel.load(_WORDS, kernel.address(one, _WORDS, pair)) for one in limbs]
            for row, totals in enumerate(sums):
                factors = self._factors(weights, kernel.index(pair, len(sums), row))
                for operand, total in zip(operands, totals, strict=True):
                    products = _dot_pairs(kernel, operand, factors)
                    before = kernel.load(_WORDS, total)
                    kernel.store(_WORDS, kernel.binary("add", _WORDS, before, products), total)

    def _factors(self, weights: str, index: str) -> str:
        """Load a pair of weights into every lane. A small matrix is stored that way."""
        kernel = self._kernel
        if self._unrolled:
            # As constants, LLVM would load them all at once, and run out of registers.
            return kernel.load(_WORDS, kernel.address(weights, _WORDS, index))
        return kernel.splat("i32", kernel.load_constant(weights, "i32", index), LANES)

    def _paired_weights(self) -> np.ndarray:
        """Pack the weights in pairs. Of an odd number of terms, the middle one is in two."""
        weights = self._stage.weights
        first = weights[:, : self._pairs]
        second = weights[:, self._width // 2 :].copy()
        if self._width % 2:
            second[:, 0] = 0
        return ((first & (2**_LIMB_BITS - 1)) | (second << _LIMB_BITS)).astype(np.int32)

    def _write(self, row: str, run: str, column: str, total: Traced, fraction: int) -> None:
        rounded = self._stage.output.format.round_and_saturate(total, fraction)
        sample = self._kernel.index(run, self._height, row)
        self._result.write(sample, column, self._kernel.vector(rounded))


def _dot_pairs(kernel: Kernel, left: str, right: str) -> str:
    """Multiply the signed halves of words, and add each word's two products.

    This is plain IR for any CPU. On x86, LLVM makes one ``pmaddwd`` of it.
    """
    halves = [kernel.convert("bitcast", _WORDS, words, _HALVES) for words in (left, right)]
    widened = [kernel.convert("sext", _HALVES, one, _PRODUCTS) for one in halves]
    products = kernel.binary("mul", _PRODUCTS, *widened)
    even, odd = (kernel.shuffle(_PRODUCTS, products, "poison", lanes) for lanes in (_EVEN, _ODD))
    return kernel.binary("add", _WORDS, even, odd)
