"""Each stage's kernel, and the rows that it reads. Most are the stage's own model, traced."""

from collections.abc import Callable
from functools import lru_cache, singledispatch
from typing import Any

import numpy as np

from ..fixed import stages
from ..fixed.wires import Frame, FrameWire, Wire
from ..network.patches import Grid
from .products import matvec
from .rows import Kernel
from .vectors import LANES, Vector, vector_of

Read = tuple[Wire, int, int]
"""A signal, one of its rows, and the sample from which a kernel counts."""

_sources = lru_cache(8)(Grid.sources)


def rows_read(stage: stages.Stage, frame: Frame, row: int) -> list[Read]:
    grid, first = frame.grid, stage.inputs[0]
    if isinstance(stage, stages.Patches):
        lines = _sources(grid, frame.height)[row * grid.stride :][: grid.patch]
        return [(first, line, 0) for line in lines.tolist()]
    if isinstance(stage, stages.OverlapAdd):
        last, y = divmod(row + grid.margin, grid.stride)
        return [(first, last - n, y + n * grid.stride) for n in range(grid.patch // grid.stride)]
    if isinstance(stage, stages.Smooth):
        rows = row, row - stage.spacing, row + stage.spacing * (-1 if stage.causal else 1)
        return [(first, r if 0 <= r < frame.shape(first)[0] else row, 0) for r in rows]
    return [(wire, 0 if isinstance(wire, FrameWire) else row, 0) for wire in stage.inputs]


@singledispatch
def write_kernel(stage: stages.Stage, k: Kernel) -> None:
    """By default, a stage works on each sample alone."""
    result, *rows = (k.row(n, wire) for n, wire in enumerate([stage.output, *stage.inputs]))
    with k.loop(stage.output.length) as k.sample, k.columns(stage.output) as column:
        operands = (row.operand(k.sample, column) for row in rows)
        result.write(k.sample, column, k.vector(stage.run(Frame(k.grid, 1, LANES), *operands)))


@write_kernel.register
def _matvec(stage: stages.MatVec, k: Kernel) -> None:
    matvec(k, stage)


def _summed(k: Kernel, count: int, term: Callable[[], Any]) -> Any:
    """Over a pixel's samples."""
    total, wide = k.variable(vector_of("i64")), vector_of("i64")
    k.store(wide, "zeroinitializer", total)
    with k.loop(count) as k.sample:
        value = k.vector(term())
        k.store(wide, k.let(f"add {wide} {k.load(wide, total)}, {value.typed(64)}"), total)
    return Vector.made(k, k.load(wide, total), 64, count * value.low, count * value.high)


@write_kernel.register
def _start(stage: stages.Start, k: Kernel) -> None:
    result, counts = k.row(0, stage.output), k.row(1, stage.inputs[0])
    with k.columns(stage.output) as column:
        total = _summed(k, counts.wire.length, lambda: counts.read(k.sample, column))
        result.write(0, column, total.look_up(stage.table))


@write_kernel.register
def _gradient(stage: stages.Gradient, k: Kernel) -> None:
    result, *rows = (k.row(n, wire) for n, wire in enumerate([stage.output, *stage.inputs]))

    def share() -> Any:
        return stage.shares(*(row.operand(k.sample, column) for row in rows))

    with k.loop(stage.output.length) as sample, k.columns(stage.output) as column:
        k.sample = sample
        exact = _summed(k, stage.inputs[0].length, share) if stage.pooled else share()
        rounded = stage.output.format.round_and_saturate(exact, stage.fraction)
        result.write(sample, column, k.vector(rounded))


@write_kernel.register
def _transpose(stage: stages.Transpose, k: Kernel) -> None:
    result, source = k.row(0, stage.output), k.row(1, stage.inputs[0])
    order = k.table(stage.order.astype(np.int64))
    with k.loop(stage.output.length) as sample, k.columns(stage.output) as column:
        result.write(sample, column, source.read(k.constant(order, "i64", sample), column))


@write_kernel.register
def _patches(stage: stages.Patches, k: Kernel) -> None:
    (pixels,), side, stride = stage.inputs, k.grid.patch, k.grid.stride
    result, run = k.row(0, stage.output), f"<{LANES * stride} x i32>"
    with k.loop(side) as y, k.loop(pixels.length) as sample:
        line, first = k.row(k.index(y, plus=1), pixels), k.index(y, pixels.length, sample)
        line.reflect(sample)
        with k.columns(stage.output) as column, k.loop(side, stride) as left:
            x = k.index(column, stride, k.index(left, plus=-k.grid.margin))
            values = k.load(run, line.address(sample, x))
            for phase in range(stride):
                picked = k.shuffle(run, values, "poison", range(phase, LANES * stride, stride))
                place = k.index(k.index(left, plus=phase), side * pixels.length, first)
                k.store(vector_of("i32"), picked, result.address(place, column))


@write_kernel.register
def _overlap_add(stage: stages.OverlapAdd, k: Kernel) -> None:
    (patches,), side, stride = stage.inputs, k.grid.patch, k.grid.stride
    result, span, (factor, fraction) = k.row(0, stage.output), side // stride, stage.scale(k.grid)
    rows, run = [k.row(1 + n, patches) for n in range(span)], range(LANES * stride)
    with k.columns(patches) as column:
        pixels, columns = "poison", [k.index(column, plus=span - 1 - n) for n in range(span)]
        for phase in range(stride):
            places = [((n * stride + phase) * side, c) for n, c in enumerate(columns)]
            total: Any = sum(row.read(*place) for row in rows for place in places) * factor
            total = stage.output.format.round_and_saturate(
                total, patches.format.fraction + fraction
            )
            spread = k.shuffle(
                vector_of("i32"), total.typed(32), "poison", [x // stride for x in run]
            )
            lanes = [x + len(run) * (x % stride == phase) for x in run]
            pixels = k.shuffle(f"<{len(run)} x i32>", pixels, spread, lanes)
        k.store(f"<{len(run)} x i32>", pixels, result.address(0, k.index(column, stride)))


@write_kernel.register
def _smooth(stage: stages.Smooth, k: Kernel) -> None:
    (wire,), spacing = stage.inputs, stage.spacing
    result, rows = k.row(0, stage.output), [k.row(n, wire) for n in (1, 2, 3)]
    lanes = Vector(k, f"<{', '.join(f'i32 {lane}' for lane in range(LANES))}>", 0, LANES)

    def in_each_lane(index: str) -> Any:
        return Vector(k, k.splat("i32", k.let(f"trunc i64 {index} to i32"), LANES), 0, 2**30)

    def down(shift: int) -> Any:
        own, above, below = (row.read(sample, k.index(column, plus=shift)) for row in rows)
        return 2 * own + above + (above if stage.causal else below)

    with k.loop(wire.length) as sample, k.columns(wire) as column:
        x, centre = in_each_lane(column) + lanes, down(0)
        left = np.where(x < spacing, centre, down(-spacing))
        right = np.where(x + spacing < in_each_lane(k.width(wire)), down(spacing), centre)
        sums = 2 * centre + left + right
        rounded: Any = stage.output.format.round_and_saturate(sums, wire.format.fraction + 4)
        result.write(sample, column, rounded)
