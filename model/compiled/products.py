"""The kernel of the matrix-vector product.

It multiplies in floats, which a CPU does fastest, of a type in which every partial sum is exact.
"""

import numpy as np

from ..fixed.stages import MatVec
from .rows import Kernel
from .vectors import LANES, Vector, vector_of

_TYPES = {"float": ("f32", 12), "double": ("f64", 6)}  # with the sums that fit in the registers
DECLARATIONS = "".join(
    f"declare {vector_of(kind)} @llvm.{name}.v{LANES}{suffix}"
    f"({', '.join([vector_of(kind)] * count)})\n"
    for kind, (suffix, _) in _TYPES.items()
    for name, count in (("fmuladd", 3), ("floor", 1))
)


def matvec(k: Kernel, stage: MatVec) -> None:
    (vector,), output, (height, width) = stage.inputs, stage.output, stage.weights.shape
    drop = stage.accumulator.fraction - output.format.fraction
    bound = max(int(np.abs(stage.weights).sum(axis=1).max()) * vector.format.largest, 1)
    small = max(bound, output.format.largest) < 2**23 and abs(drop) < 60
    kind = "float" if small else "double"
    real, (suffix, most) = vector_of(kind), _TYPES[kind]
    tile = -(-height // -(-height // most))
    weights = np.pad(stage.weights * 2.0**-drop, [(0, -height % tile), (0, 0)])
    table = k.table(weights.reshape(-1, tile, width).swapaxes(1, 2).astype(f"f{4 if small else 8}"))

    def call(name: str, *values: str) -> str:
        arguments = ", ".join(f"{real} {value}" for value in values)
        return k.let(f"call {real} @llvm.{name}.v{LANES}{suffix}({arguments})")

    def rounded(total: str) -> Vector:
        total, format = call("floor", total), output.format
        for test, limit in (("ogt", format.low), ("olt", format.high)):
            inside = k.let(f"fcmp {test} {real} {total}, {(end := f'splat ({kind} {limit}.0)')}")
            total = k.let(f"select {vector_of('i1')} {inside}, {real} {total}, {real} {end}")
        bits = 32 if format.high < 2**31 else 64
        integers = k.let(f"fptosi {real} {total} to {vector_of(f'i{bits}')}")
        return Vector(k, integers, format.low, format.high)

    result, source = k.row(0, output), k.row(1, vector)
    operands, sums = k.variable(real, width), [k.variable(real) for _ in range(tile)]
    with k.columns(output) as column, k.loop(vector.length // width) as run:
        with k.loop(width) as term:
            x = source.read(k.index(run, width, term), column)
            converted = k.let(f"sitofp {vector_of(f'i{x.bits}')} {x.name} to {real}")
            k.store(real, converted, k.address(operands, real, term))
        with k.loop(height, tile) as first:
            for total in sums:
                k.store(real, f"splat ({kind} 0.5)", total)
            with k.loop(width) as term:
                operand = k.load(real, k.address(operands, real, term))
                place = k.address(table, kind, k.index(first, width, k.index(term, tile)))
                for row, total in enumerate(sums):
                    weight = k.splat(kind, k.constant(place, kind, row), LANES)
                    k.store(real, call("fmuladd", operand, weight, k.load(real, total)), total)
            # Backwards, so that a last tile's surplus rows land on a real one before it is written.
            for row, total in reversed(list(enumerate(sums))):
                sample = k.index(first, plus=row)
                inside = k.let(f"icmp slt i64 {sample}, {height}")
                sample = k.let(f"select i1 {inside}, i64 {sample}, i64 {first}")
                result.write(k.index(run, height, sample), column, rounded(k.load(real, total)))
