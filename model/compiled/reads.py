"""The rows that each stage's kernel reads."""

from functools import lru_cache

from ..fixed import stages
from ..fixed.wires import Frame, FrameWire, Wire
from ..network.patches import Grid
from ..network.resampling import halved

Read = tuple[Wire, int, int]
"""A read names a signal, one of its rows, and the sample from which the kernel counts."""

_grid_sources = lru_cache(8)(Grid.sources)


def rows_read(stage: stages.Stage, frame: Frame, row: int) -> list[Read]:
    """List what a stage's kernel reads to make one row, in the order in which it numbers them."""
    grid = frame.grid
    source = stage.inputs[0]
    if isinstance(stage, stages.Patches):
        top = row * grid.stride
        lines = _grid_sources(grid, _height(frame, source))[top : top + grid.patch]
        return [(source, line, 0) for line in lines.tolist()]
    if isinstance(stage, stages.OverlapAdd):
        last, y = divmod(row + grid.margin, grid.stride)
        overlapping = grid.patch // grid.stride
        return [(source, last - back, y + back * grid.stride) for back in range(overlapping)]
    if isinstance(stage, stages.Smooth):
        height = _height(frame, source)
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
    if isinstance(stage, stages.Window) and not stage.axis:
        return _clamped_rows(frame, source, *range(row - stage.before, row + stage.after + 1))
    if isinstance(stage, stages.Moments):
        return _rows_of_blocks(stage, frame, row)
    return [(wire, 0 if isinstance(wire, FrameWire) else row, 0) for wire in stage.inputs]


def _rows_of_blocks(stage: stages.Moments, frame: Frame, row: int) -> list[Read]:
    """List each line of the inputs, after the line above it, which tells if it is past the edge."""
    top = row * stage.side
    reads = []
    for line in range(top, top + stage.side):
        reads += _clamped_rows(frame, stage.inputs[-1], max(line - 1, top))
        for wire in stage.inputs:
            reads += _clamped_rows(frame, wire, line)
    return reads


def _clamped_rows(frame: Frame, wire: Wire, *rows: int) -> list[Read]:
    """List reads of some rows. Beyond an edge, the last row repeats."""
    last = _height(frame, wire) - 1
    return [(wire, min(max(row, 0), last), 0) for row in rows]


def _height(frame: Frame, wire: Wire) -> int:
    """Count a signal's rows. A schedule asks too often for ``Frame.shape``, which is slower."""
    lines = halved(frame.height, wire.scale)
    return frame.grid.count(lines) if wire.per_patch else lines
