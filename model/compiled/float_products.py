"""The kernel of a matrix-vector product that is too wide for the CPU's integer dot products.

It multiplies in doubles, in which every partial sum is exact.
"""

import math

import numpy as np

from ..fixed.formats import Format
from ..fixed.stages import MatVec
from .code import LANES, vector_of
from .rows import Kernel
from .vectors import Vector

_MOST_SUMS = 6  # vectors that stay in registers
_DOUBLES = vector_of("double")
_MULTIPLY_ADD = f"{_DOUBLES} @llvm.fmuladd.v{LANES}f64"
_FLOOR = f"{_DOUBLES} @llvm.floor.v{LANES}f64"

DECLARATIONS = (
    f"declare {_MULTIPLY_ADD}({_DOUBLES}, {_DOUBLES}, {_DOUBLES})\ndeclare {_FLOOR}({_DOUBLES})\n"
)
"""These declare the intrinsics that the kernel calls."""


def _call(kernel: Kernel, intrinsic: str, *values: str) -> str:
    arguments = ", ".join(f"{_DOUBLES} {value}" for value in values)
    return kernel.assign(f"call {intrinsic}({arguments})")


def write_float_matvec(stage: MatVec, kernel: Kernel) -> None:
    """Multiply by a tile of the matrix's rows at a time, whose sums stay in registers."""
    (vector,) = stage.inputs
    output = stage.output
    height, width = stage.weights.shape
    dropped_bits = stage.accumulator.fraction - output.format.fraction
    tiles = math.ceil(height / _MOST_SUMS)
    tile_height = math.ceil(height / tiles)
    table = kernel.table(_tiled(stage.weights * 2.0**-dropped_bits, tile_height))

    result = kernel.row(0, output)
    source = kernel.row(1, vector)
    operands = kernel.variable(_DOUBLES, width)
    sums = [kernel.variable(_DOUBLES) for _ in range(tile_height)]

    def convert_operands(run: str, column: str) -> None:
        with kernel.loop(width) as term:
            x = source.read(kernel.index(run, width, term), column)
            converted = kernel.convert("sitofp", x.type, x.register, _DOUBLES)
            kernel.store(_DOUBLES, converted, kernel.address(operands, _DOUBLES, term))

    def multiply_tile(first_row: str) -> None:
        for total in sums:
            kernel.store(_DOUBLES, "splat (double 0.5)", total)  # so that a floor rounds
        with kernel.loop(width) as term:
            operand = kernel.load(_DOUBLES, kernel.address(operands, _DOUBLES, term))
            offset = kernel.index(first_row, width, kernel.index(term, tile_height))
            weights = kernel.address(table, "double", offset)
            for row, total in enumerate(sums):
                weight = kernel.load_constant(weights, "double", row)
                factor = kernel.splat("double", weight, LANES)
                before = kernel.load(_DOUBLES, total)
                after = _call(kernel, _MULTIPLY_ADD, operand, factor, before)
                kernel.store(_DOUBLES, after, total)

    def write_tile(first_row: str, run: str, column: str) -> None:
        # Backwards, so that a last tile's surplus rows land on a real one before it is written.
        for row in reversed(range(tile_height)):
            matrix_row = kernel.index(first_row, plus=row)
            inside = kernel.binary("icmp slt", "i64", matrix_row, height)
            matrix_row = kernel.select("i1", inside, "i64", matrix_row, first_row)
            sample = kernel.index(run, height, matrix_row)
            total = kernel.load(_DOUBLES, sums[row])
            result.write(sample, column, _floor_and_saturate(kernel, total, output.format))

    with kernel.columns(output) as column, kernel.loop(vector.length // width) as run:
        convert_operands(run, column)
        with kernel.loop(height, tile_height) as first_row:
            multiply_tile(first_row)
            write_tile(first_row, run, column)


def _tiled(weights: np.ndarray, tile_height: int) -> np.ndarray:
    """Lay a matrix out in the order of its use, ``(tile, column, row in the tile)``."""
    height, width = weights.shape
    padded = np.pad(weights, [(0, -height % tile_height), (0, 0)])
    return padded.reshape(-1, tile_height, width).swapaxes(1, 2)


def _floor_and_saturate(kernel: Kernel, total: str, format: Format) -> Vector:
    total = _call(kernel, _FLOOR, total)
    for comparison, limit in (("fcmp ogt", format.low), ("fcmp olt", format.high)):
        end = f"splat (double {limit}.0)"
        inside = kernel.binary(comparison, _DOUBLES, total, end)
        total = kernel.select(vector_of("i1"), inside, _DOUBLES, total, end)
    integer = "i32" if format.high < 2**31 else "i64"
    register = kernel.convert("fptosi", _DOUBLES, total, vector_of(integer))
    return Vector(kernel, register, format.low, format.high)
