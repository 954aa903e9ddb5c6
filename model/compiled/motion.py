"""The kernels that find motion, and that warp a picture."""

from functools import partial

import numpy as np

from ..fixed import stages
from ..network.flow import MOMENTS
from .code import LANES, Index
from .rows import Kernel, Row
from .sums import sum_over_samples
from .vectors import Traced, Vector


def _differs(kernel: Kernel, row: Row, other: Row) -> Traced:
    """Tell whether two rows are different ones. Beyond an edge, the last row repeats."""
    flag = kernel.binary("icmp ne", "ptr", row.start, other.start)
    number = kernel.convert("zext", "i1", flag, "i32")
    return Vector(kernel, kernel.splat("i32", number, LANES), 0, 1)


def _samples(row: Row, column: Index) -> list[Traced]:
    return [row.read(sample, column) for sample in range(row.wire.length)]


def write_window(stage: stages.Window, kernel: Kernel) -> None:
    """Copy each of some rows, or one row at each of some shifts."""
    (pixels,) = stage.inputs
    result = kernel.row(0, stage.output)
    if stage.axis:
        row = kernel.row(1, pixels)
        row.extend(0, stage.before, stage.after, stage.zero_outside)
        with kernel.columns(pixels) as column:
            for sample in range(stage.output.length):
                shifted = kernel.index(column, plus=sample - stage.before)
                result.write(sample, column, row.read(0, shifted))
        return

    rows = [kernel.row(1 + sample, pixels) for sample in range(stage.output.length)]
    with kernel.columns(pixels) as column:
        for sample, row in enumerate(rows):
            value: Traced = row.read(0, column)
            if stage.zero_outside and sample != stage.before:
                inner = rows[sample + 1 if sample < stage.before else sample - 1]
                value = np.where(_differs(kernel, row, inner), value, 0)
            result.write(sample, column, value)


def write_interpolate(stage: stages.Interpolate, kernel: Kernel) -> None:
    result = kernel.row(0, stage.output)
    window, field = kernel.input_rows(stage)
    with kernel.columns(stage.output) as column:
        sums = stage.weigh(_samples(window, column), field.operand(0, column))
        rounded = stage.output.format.round_and_saturate(sums, stage.fraction)
        result.write(0, column, kernel.vector(rounded))


def write_solve(stage: stages.Solve, kernel: Kernel) -> None:
    result = kernel.row(0, stage.output)
    (moments,) = kernel.input_rows(stage)
    with kernel.columns(stage.output) as column:
        result.write(0, column, kernel.vector(stage.quotient(_samples(moments, column))))


def write_moments(stage: stages.Moments, kernel: Kernel) -> None:
    """Sum each product down a row of blocks, with a block in each lane."""
    result = kernel.row(0, stage.output)
    with kernel.columns(stage.output) as column:
        for sample, pair in enumerate(MOMENTS):
            one_row = partial(_products_in_row, stage, kernel, column, pair)
            sums = sum_over_samples(kernel, stage.side, one_row)
            rounded = stage.output.format.round_and_saturate(sums, stage.fraction)
            result.write(sample, column, kernel.vector(rounded))


def _products_in_row(
    stage: stages.Moments, kernel: Kernel, block: Index, pair: tuple[int, int]
) -> Traced:
    """Add up a product along the line ``kernel.sample`` of some blocks.

    Each line's reads are the measurement's line above it, and then the three inputs.
    """
    side = stage.side
    wires = (stage.inputs[-1], *stage.inputs)
    above, *rows = (
        kernel.row(kernel.index(kernel.sample, len(wires), number), wire)
        for number, wire in enumerate(wires, 1)
    )
    left = kernel.index(block, side)
    column, row, (measured,) = (
        [one.read_run(sample, left, side) for sample in range(one.wire.length)] for one in rows
    )
    pixels_left = kernel.in_each_lane(kernel.width(wires[0])) - side * kernel.lane_columns(block)
    total: Traced = 0
    for x in range(side):
        in_column: list[Traced] = [run[x] for run in column]
        in_row: list[Traced] = [run[x] for run in row]
        pixel: Traced = measured[x]
        terms = stage.terms(in_column, in_row, pixel)
        total = total + np.where(x < pixels_left, terms[pair[0]] * terms[pair[1]], 0)
    is_first: Traced = kernel.in_each_lane(kernel.sample) < 1
    return np.where(is_first + _differs(kernel, rows[-1], above), total, 0)
