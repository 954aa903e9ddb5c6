"""Each stage's kernel, and the rows that it reads. Most are the stage's own model, traced."""

from collections.abc import Callable
from functools import lru_cache, singledispatch

import numpy as np

from ..fixed import stages
from ..fixed.stages import smooth, upsample
from ..fixed.wires import Frame, FrameWire, Wire
from ..network.patches import Grid
from .code import vector_constant
from .products import write_matvec
from .rows import Kernel, Row
from .vectors import LANES, Traced, Vector, vector_of

Read = tuple[Wire, int, int]
"""A read names a signal, one of its rows, and the sample from which the kernel counts."""

_LAST_COLUMN = 2**30  # beyond any frame, and leaves room to add to it in 32 bits

_grid_sources = lru_cache(8)(Grid.sources)


def rows_read(stage: stages.Stage, frame: Frame, row: int) -> list[Read]:
    """List what a stage's kernel reads to make one row, in the order in which it numbers them."""
    grid = frame.grid
    source = stage.inputs[0]
    if isinstance(stage, stages.Patches):
        top = row * grid.stride
        lines = _grid_sources(grid, frame.shape(source)[0])[top : top + grid.patch]
        return [(source, line, 0) for line in lines.tolist()]
    if isinstance(stage, stages.OverlapAdd):
        last, y = divmod(row + grid.margin, grid.stride)
        overlapping = grid.patch // grid.stride
        return [(source, last - back, y + back * grid.stride) for back in range(overlapping)]
    if isinstance(stage, stages.Smooth):
        height = frame.shape(source)[0]
        above = row - stage.spacing
        below = above if stage.causal else row + stage.spacing
        return [(source, line if 0 <= line < height else row, 0) for line in (row, above, below)]
    if isinstance(stage, stages.Downsample):
        return _clamped_rows(frame, source, 2 * row, 2 * row + 1)
    if isinstance(stage, stages.Upsample):
        nearest = row // 2
        return _clamped_rows(frame, source, nearest, nearest + 1 if row % 2 else nearest - 1)
    if isinstance(stage, stages.Resample):
        nearest = (row * stage.numerator + stage.denominator // 2) // stage.denominator
        return _clamped_rows(frame, source, nearest)
    if isinstance(stage, stages.Neighbours):
        return _clamped_rows(frame, source, row - 1, row)
    return [(wire, 0 if isinstance(wire, FrameWire) else row, 0) for wire in stage.inputs]


def _clamped_rows(frame: Frame, wire: Wire, *rows: int) -> list[Read]:
    """List reads of some rows. Beyond an edge, the last row repeats."""
    last = frame.shape(wire)[0] - 1
    return [(wire, min(max(row, 0), last), 0) for row in rows]


@singledispatch
def write_kernel(stage: stages.Stage, kernel: Kernel) -> None:
    """Write the code that makes a row of a stage. By default it works on each sample alone."""
    result = kernel.row(0, stage.output)
    rows = _input_rows(stage, kernel)
    frame = Frame(kernel.grid, 1, LANES)
    with kernel.loop(stage.output.length) as sample, kernel.columns(stage.output) as column:
        kernel.sample = sample
        operands = [row.operand(sample, column) for row in rows]
        value = stage.run(frame, *operands)
        result.write(sample, column, kernel.vector(value))


def _input_rows(stage: stages.Stage, kernel: Kernel) -> list[Row]:
    return [kernel.row(number, wire) for number, wire in enumerate(stage.inputs, 1)]


def _sum_over_samples(kernel: Kernel, count: int, term: Callable[[], Traced]) -> Traced:
    """Add up ``term()`` while ``kernel.sample`` runs through a pixel's samples."""
    wide = vector_of("i64")
    total = kernel.variable(wide)
    kernel.store(wide, "zeroinitializer", total)
    with kernel.loop(count) as sample:
        kernel.sample = sample
        value = kernel.vector(term())
        before = kernel.load(wide, total)
        kernel.store(wide, kernel.binary("add", wide, before, value.with_bits(64)), total)
    register = kernel.load(wide, total)
    return Vector.from_register(kernel, register, 64, count * value.low, count * value.high)


@write_kernel.register
def _matvec(stage: stages.MatVec, kernel: Kernel) -> None:
    write_matvec(stage, kernel)


@write_kernel.register
def _start(stage: stages.Start, kernel: Kernel) -> None:
    result = kernel.row(0, stage.output)
    (counts,) = _input_rows(stage, kernel)
    with kernel.columns(stage.output) as column:
        groups = counts.wire.length
        total = _sum_over_samples(kernel, groups, lambda: counts.read(kernel.sample, column))
        result.write(0, column, total.look_up(stage.table))


@write_kernel.register
def _gradient(stage: stages.Gradient, kernel: Kernel) -> None:
    result = kernel.row(0, stage.output)
    rows = _input_rows(stage, kernel)
    with kernel.loop(stage.output.length) as sample, kernel.columns(stage.output) as column:
        kernel.sample = sample

        def share() -> Traced:
            operands = [row.operand(kernel.sample, column) for row in rows]
            return stage.shares(*operands)

        if stage.pooled:
            exact = _sum_over_samples(kernel, stage.inputs[0].length, share)
        else:
            exact = share()
        rounded = stage.output.format.round_and_saturate(exact, stage.fraction)
        result.write(sample, column, kernel.vector(rounded))


@write_kernel.register
def _transpose(stage: stages.Transpose, kernel: Kernel) -> None:
    result = kernel.row(0, stage.output)
    (source,) = _input_rows(stage, kernel)
    order = kernel.table(stage.order.astype(np.int64))
    with kernel.loop(stage.output.length) as sample, kernel.columns(stage.output) as column:
        source_sample = kernel.load_constant(order, "i64", sample)
        result.write(sample, column, source.read(source_sample, column))


@write_kernel.register
def _patches(stage: stages.Patches, kernel: Kernel) -> None:
    """Load the pixels under ``LANES`` patches at once, and deal them out by their phase."""
    (pixels,) = stage.inputs
    side = kernel.grid.patch
    stride = kernel.grid.stride
    result = kernel.row(0, stage.output)
    with kernel.loop(side) as y, kernel.loop(pixels.length) as sample:
        line = kernel.row(kernel.index(y, plus=1), pixels)
        first_sample = kernel.index(y, pixels.length, sample)
        line.reflect(sample)
        with kernel.columns(stage.output) as column, kernel.loop(side, stride) as left:
            offset = kernel.index(left, plus=-kernel.grid.margin)
            run_start = kernel.index(column, stride, offset)
            for phase, picked in enumerate(line.read_run(sample, run_start, stride)):
                x = kernel.index(left, plus=phase)
                patch_sample = kernel.index(x, side * pixels.length, first_sample)
                result.write(patch_sample, column, picked)


@write_kernel.register
def _overlap_add(stage: stages.OverlapAdd, kernel: Kernel) -> None:
    """Sum the pixels of each phase of the stride, and interleave the phases."""
    (patches,) = stage.inputs
    side = kernel.grid.patch
    stride = kernel.grid.stride
    overlapping = side // stride
    factor, factor_fraction = stage.scale(kernel.grid)
    fraction = patches.format.fraction + factor_fraction

    result = kernel.row(0, stage.output)
    rows = [kernel.row(1 + back, patches) for back in range(overlapping)]
    with kernel.columns(patches) as column:
        columns = [kernel.index(column, plus=ahead) for ahead in reversed(range(overlapping))]
        phases = []
        for phase in range(stride):
            total: Traced = 0
            for row in rows:
                for back, patch_column in enumerate(columns):
                    x = back * stride + phase
                    total = total + row.read(x * side, patch_column)
            rounded: Traced = stage.output.format.round_and_saturate(total * factor, fraction)
            phases.append(rounded)
        result.write_run(0, kernel.index(column, stride), phases)


@write_kernel.register
def _smooth(stage: stages.Smooth, kernel: Kernel) -> None:
    """Filter down three columns, and then across them."""
    (wire,) = stage.inputs
    spacing = stage.spacing
    result = kernel.row(0, stage.output)
    rows = [kernel.row(number, wire) for number in (1, 2, 3)]
    lane_numbers = Vector(kernel, vector_constant(range(LANES)), 0, LANES)

    def in_each_lane(index: str) -> Traced:
        narrow = kernel.convert("trunc", "i64", index, "i32")
        return Vector(kernel, kernel.splat("i32", narrow, LANES), 0, _LAST_COLUMN)

    def column_sum(shift: int) -> Traced:
        own, above, below = (row.read(sample, kernel.index(column, plus=shift)) for row in rows)
        return 2 * own + above + (above if stage.causal else below)

    with kernel.loop(wire.length) as sample, kernel.columns(wire) as column:
        x = in_each_lane(column) + lane_numbers
        centre = column_sum(0)
        left = np.where(x < spacing, centre, column_sum(-spacing))
        has_right = x + spacing < in_each_lane(kernel.width(wire))
        right = np.where(has_right, column_sum(spacing), centre)
        sums = 2 * centre + left + right
        rounded = stage.output.format.round_and_saturate(
            sums, wire.format.fraction + smooth.WEIGHT_BITS
        )
        result.write(sample, column, kernel.vector(rounded))


@write_kernel.register
def _downsample(stage: stages.Downsample, kernel: Kernel) -> None:
    (pixels,) = stage.inputs
    result = kernel.row(0, stage.output)
    rows = [kernel.row(number, pixels) for number in (1, 2)]
    for row in rows:
        row.repeat_ends(0)
    with kernel.columns(stage.output) as column:
        left = kernel.index(column, 2)
        total: Traced = sum(pixel for row in rows for pixel in row.read_run(0, left, 2))
        rounded = stage.output.format.round_and_saturate(total, pixels.format.fraction + 1)
        result.write(0, column, kernel.vector(rounded))


@write_kernel.register
def _upsample(stage: stages.Upsample, kernel: Kernel) -> None:
    """Interpolate between two rows in three columns, and then towards each side."""
    (pixels,) = stage.inputs
    fraction = pixels.format.fraction + upsample.WEIGHT_BITS + 1
    result = kernel.row(0, stage.output)
    near, far = (kernel.row(number, pixels) for number in (1, 2))
    near.repeat_ends(0)
    far.repeat_ends(0)
    with kernel.columns(pixels) as column:
        columns = [kernel.index(column, plus=shift) for shift in (-1, 0, 1)]
        left, centre, right = (3 * near.read(0, x) + far.read(0, x) for x in columns)
        sums = [3 * centre + left, 3 * centre + right]
        rounded = [stage.output.format.round_and_saturate(total, fraction) for total in sums]
        result.write_run(0, kernel.index(column, 2), [kernel.vector(one) for one in rounded])


@write_kernel.register
def _resample(stage: stages.Resample, kernel: Kernel) -> None:
    result = kernel.row(0, stage.output)
    (source,) = _input_rows(stage, kernel)
    last = kernel.index(kernel.width(source.wire), plus=-1)
    with kernel.loop(kernel.width(stage.output)) as column:
        position = kernel.index(column, stage.numerator, stage.denominator // 2)
        nearest = kernel.binary("udiv", "i64", position, stage.denominator)
        inside = kernel.binary("icmp slt", "i64", nearest, last)
        nearest = kernel.select("i1", inside, "i64", nearest, last)
        with kernel.loop(stage.output.length) as sample:
            value = kernel.load("i32", source.address(sample, nearest))
            kernel.store("i32", value, result.address(sample, column))


@write_kernel.register
def _neighbours(stage: stages.Neighbours, kernel: Kernel) -> None:
    (patches,) = stage.inputs
    result = kernel.row(0, stage.output)
    rows = [kernel.row(number, patches) for number in (1, 2)]
    neighbours = [(row, shift) for row in rows for shift in (-1, 0, 1)]
    with kernel.loop(patches.length) as sample:
        for row in rows:
            row.repeat_ends(sample)
        with kernel.columns(patches) as column:
            for number, (row, shift) in enumerate(neighbours):
                value = row.read(sample, kernel.index(column, plus=shift))
                result.write(kernel.index(number, patches.length, sample), column, value)
