"""The kernels that move between a pyramid's scales, and that gather a patch's neighbours."""

from ..fixed import stages
from ..fixed.stages import upsample
from .rows import Kernel
from .vectors import Traced


def write_downsample(stage: stages.Downsample, kernel: Kernel) -> None:
    """Add up the even and the odd columns of two rows."""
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


def write_upsample(stage: stages.Upsample, kernel: Kernel) -> None:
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


def write_resample(stage: stages.Resample, kernel: Kernel) -> None:
    """Copy the nearest column's samples, one at a time."""
    result = kernel.row(0, stage.output)
    (source,) = kernel.input_rows(stage)
    last = kernel.index(kernel.width(source.wire), plus=-1)
    with kernel.loop(kernel.width(stage.output)) as column:
        position = kernel.index(column, stage.numerator, stage.denominator // 2)
        nearest = kernel.smaller(kernel.binary("udiv", "i64", position, stage.denominator), last)
        with kernel.loop(stage.output.length) as sample:
            value = kernel.load("i32", source.address(sample, nearest))
            kernel.store("i32", value, result.address(sample, column))


def write_neighbours(stage: stages.Neighbours, kernel: Kernel) -> None:
    """Copy the row above and the own row, each at three shifts."""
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
