"""The kernel of the matrix-vector product.

It multiplies in floats, which a CPU does fastest, of a type in which every partial sum is exact.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..fixed.formats import Format
from ..fixed.stages import MatVec
from .rows import Kernel
from .vectors import LANES, Vector, vector_of

_EXACT_IN_SINGLE = 2**23  # its 24 bits hold such a sum, and the half that rounds it
_MOST_SHIFT_IN_SINGLE = 60  # scaled weights stay far from the ends of its exponent


@dataclass(frozen=True)
class _FloatType:
    """A type of float in LLVM, and how many vectors of running sums fit in the registers."""

    name: str
    bits: int
    most_sums: int

    @property
    def vector(self) -> str:
        return vector_of(self.name)

    def intrinsic(self, function: str) -> str:
        """Spell the result's type and the name of one of LLVM's functions of vectors."""
        return f"{self.vector} @llvm.{function}.v{LANES}f{self.bits}"

    def call(self, kernel: Kernel, function: str, *values: str) -> str:
        arguments = ", ".join(f"{self.vector} {value}" for value in values)
        return kernel.assign(f"call {self.intrinsic(function)}({arguments})")


_SINGLE = _FloatType("float", bits=32, most_sums=12)
_DOUBLE = _FloatType("double", bits=64, most_sums=6)


def declarations() -> str:
    """Declare the intrinsics that the kernel calls."""
    text = ""
    for real in (_SINGLE, _DOUBLE):
        text += (
            f"declare {real.intrinsic('fmuladd')}({real.vector}, {real.vector}, {real.vector})\n"
        )
        text += f"declare {real.intrinsic('floor')}({real.vector})\n"
    return text


def write_matvec(stage: MatVec, kernel: Kernel) -> None:
    """Multiply by a tile of the matrix's rows at a time, whose sums stay in registers."""
    (vector,) = stage.inputs
    output = stage.output
    height, width = stage.weights.shape
    dropped_bits = stage.accumulator.fraction - output.format.fraction
    real = _exact_type(stage, dropped_bits)
    tiles = math.ceil(height / real.most_sums)
    tile_height = math.ceil(height / tiles)
    table = kernel.table(_tiled(stage.weights * 2.0**-dropped_bits, tile_height, real))

    result = kernel.row(0, output)
    source = kernel.row(1, vector)
    operands = kernel.variable(real.vector, width)
    sums = [kernel.variable(real.vector) for _ in range(tile_height)]

    def convert_operands(run: str, column: str) -> None:
        with kernel.loop(width) as term:
            x = source.read(kernel.index(run, width, term), column)
            converted = kernel.convert("sitofp", x.type, x.register, real.vector)
            kernel.store(real.vector, converted, kernel.address(operands, real.vector, term))

    def multiply_tile(first_row: str) -> None:
        for total in sums:
            kernel.store(real.vector, f"splat ({real.name} 0.5)", total)  # so that a floor rounds
        with kernel.loop(width) as term:
            operand = kernel.load(real.vector, kernel.address(operands, real.vector, term))
            offset = kernel.index(first_row, width, kernel.index(term, tile_height))
            weights = kernel.address(table, real.name, offset)
            for row, total in enumerate(sums):
                weight = kernel.load_constant(weights, real.name, row)
                factor = kernel.splat(real.name, weight, LANES)
                before = kernel.load(real.vector, total)
                after = real.call(kernel, "fmuladd", operand, factor, before)
                kernel.store(real.vector, after, total)

    def write_tile(first_row: str, run: str, column: str) -> None:
        # Backwards, so that a last tile's surplus rows land on a real one before it is written.
        for row in reversed(range(tile_height)):
            matrix_row = kernel.index(first_row, plus=row)
            inside = kernel.binary("icmp slt", "i64", matrix_row, height)
            matrix_row = kernel.select("i1", inside, "i64", matrix_row, first_row)
            sample = kernel.index(run, height, matrix_row)
            total = kernel.load(real.vector, sums[row])
            result.write(sample, column, _floor_and_saturate(kernel, real, total, output.format))

    with kernel.columns(output) as column, kernel.loop(vector.length // width) as run:
        convert_operands(run, column)
        with kernel.loop(height, tile_height) as first_row:
            multiply_tile(first_row)
            write_tile(first_row, run, column)


def _exact_type(stage: MatVec, dropped_bits: int) -> _FloatType:
    """Choose the narrower float if it holds every partial sum exactly."""
    largest_sum = int(np.abs(stage.weights).sum(axis=1).max()) * stage.inputs[0].format.largest
    largest = max(largest_sum, stage.output.format.largest)
    if largest < _EXACT_IN_SINGLE and abs(dropped_bits) < _MOST_SHIFT_IN_SINGLE:
        return _SINGLE
    return _DOUBLE


def _tiled(weights: np.ndarray, tile_height: int, real: _FloatType) -> np.ndarray:
    """Lay a matrix out in the order of its use, ``(tile, column, row in the tile)``."""
    height, width = weights.shape
    padded = np.pad(weights, [(0, -height % tile_height), (0, 0)])
    return padded.reshape(-1, tile_height, width).swapaxes(1, 2).astype(f"float{real.bits}")


def _floor_and_saturate(kernel: Kernel, real: _FloatType, total: str, format: Format) -> Vector:
    total = real.call(kernel, "floor", total)
    for comparison, limit in (("fcmp ogt", format.low), ("fcmp olt", format.high)):
        end = f"splat ({real.name} {limit}.0)"
        inside = kernel.binary(comparison, real.vector, total, end)
        total = kernel.select(vector_of("i1"), inside, real.vector, total, end)
    integer = "i32" if format.high < 2**31 else "i64"
    register = kernel.convert("fptosi", real.vector, total, vector_of(integer))
    return Vector(kernel, register, format.low, format.high)
