"""Each stage's kernel. Most are the stage's own model, traced."""

from functools import singledispatch

import numpy as np

from ..fixed import stages
from ..fixed.stages import smooth
from ..fixed.wires import Frame
from . import motion, products, resampling
from .code import LANES
from .rows import Kernel
from .sums import sum_over_samples
from .vectors import Traced


@singledispatch
def write_kernel(stage: stages.Stage, kernel: Kernel) -> None:
    """Write the code that makes a row of a stage. By default it works on each sample alone."""
    result = kernel.row(0, stage.output)
    rows = kernel.input_rows(stage)
    frame = Frame(kernel.grid, 1, LANES)
    with kernel.loop(stage.output.length) as sample, kernel.columns(stage.output) as column:
        kernel.sample = sample
        operands = [row.operand(sample, column) for row in rows]
        value = stage.run(frame, *operands)
        result.write(sample, column, kernel.vector(value))


write_kernel.register(products.write_matvec)
write_kernel.register(resampling.write_downsample)
write_kernel.register(resampling.write_upsample)
write_kernel.register(resampling.write_resample)
write_kernel.register(resampling.write_neighbours)
write_kernel.register(motion.write_window)
write_kernel.register(motion.write_interpolate)
write_kernel.register(motion.write_moments)
write_kernel.register(motion.write_solve)


@write_kernel.register
def _start(stage: stages.Start, kernel: Kernel) -> None:
    result = kernel.row(0, stage.output)
    (counts,) = kernel.input_rows(stage)
    with kernel.columns(stage.output) as column:
        groups = counts.wire.length
        total = sum_over_samples(kernel, groups, lambda: counts.read(kernel.sample, column))
        result.write(0, column, total.look_up(stage.table))


@write_kernel.register
def _gradient(stage: stages.Gradient, kernel: Kernel) -> None:
    result = kernel.row(0, stage.output)
    rows = kernel.input_rows(stage)
    with kernel.loop(stage.output.length) as sample, kernel.columns(stage.output) as column:
        kernel.sample = sample

        def share() -> Traced:
            operands = [row.operand(kernel.sample, column) for row in rows]
            return stage.shares(*operands)

        if stage.pooled:
            exact = sum_over_samples(kernel, stage.inputs[0].length, share)
        else:
            exact = share()
        rounded = stage.output.format.round_and_saturate(exact, stage.fraction)
        result.write(sample, column, kernel.vector(rounded))


@write_kernel.register
def _join(stage: stages.Join, kernel: Kernel) -> None:
    result = kernel.row(0, stage.output)
    rows = kernel.input_rows(stage)
    with kernel.columns(stage.output) as column:
        for sample, row in enumerate(rows):
            result.write(sample, column, row.read(0, column))


@write_kernel.register
def _transpose(stage: stages.Transpose, kernel: Kernel) -> None:
    result = kernel.row(0, stage.output)
    (source,) = kernel.input_rows(stage)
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

    def column_sum(shift: int) -> Traced:
        own, above, below = (row.read(sample, kernel.index(column, plus=shift)) for row in rows)
        return 2 * own + above + (above if stage.causal else below)

    with kernel.loop(wire.length) as sample, kernel.columns(wire) as column:
        x = kernel.lane_columns(column)
        centre = column_sum(0)
        left = np.where(x < spacing, centre, column_sum(-spacing))
        has_right = x + spacing < kernel.in_each_lane(kernel.width(wire))
        right = np.where(has_right, column_sum(spacing), centre)
        sums = 2 * centre + left + right
        rounded = stage.output.format.round_and_saturate(
            sums, wire.format.fraction + smooth.WEIGHT_BITS
        )
        result.write(sample, column, kernel.vector(rounded))
