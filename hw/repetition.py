"""Stabilizing the counts a second time, so that they wait for the coarse scales in its place."""

from dataclasses import replace

from ..model.fixed.datapath import Datapath
from ..model.fixed.stages import Downsample, Smooth, Stabilize, Stage
from ..model.fixed.wires import Frame

# A block RAM holds as many 18-bit samples as 16-bit ones, because narrow ports skip its parity.
_BITS_IN_BLOCKS = 16
_STAGE_BITS = 4 * 16384  # four block RAMs, which outweigh a second stage's tables and multipliers


def with_narrow_delay(datapath: Datapath, frame: Frame) -> Datapath:
    """Repeat the stabilization for the finest scale, if that saves memory. No result changes."""
    stage = _pyramids_foot(datapath)
    if stage is None:
        return datapath
    counts = stage.inputs[0]
    saved = min(stage.output.format.width, _BITS_IN_BLOCKS) - counts.format.width
    pixels = min(_rows_waiting(datapath), frame.height) * frame.width
    return _repeated(datapath, stage) if saved * pixels > _STAGE_BITS else datapath


def _pyramids_foot(datapath: Datapath) -> Stage | None:
    """Find the stabilization that is read both by a coarser scale and by its own."""
    for stage in datapath.stages:
        if not isinstance(stage, Stabilize):
            continue
        readers = [other for other in datapath.stages if stage.output in other.inputs]
        if {_leads_to_coarser(datapath, reader) for reader in readers} == {True, False}:
            return stage
    return None


def _leads_to_coarser(datapath: Datapath, stage: Stage) -> bool:
    """Tell whether a stage bins its input, or is only read by one that does."""
    readers = [other for other in datapath.stages if stage.output in other.inputs]
    return isinstance(stage, Downsample) or [type(reader) for reader in readers] == [Downsample]


def _rows_waiting(datapath: Datapath) -> int:
    """Estimate the finest scale's wait, from the coarsest one's smoothings and patches."""
    top = max(stage.output.scale for stage in datapath.stages)
    smoothings = sum(stage.spacing for stage in datapath.stages if isinstance(stage, Smooth))
    return (smoothings + datapath.grid.patch + datapath.grid.stride) << top


def _repeated(datapath: Datapath, first: Stage) -> Datapath:
    """Give all but the coarser scales a copy of a stage, just before the first that reads it."""
    again = replace(first, output=replace(first.output, name=f"{first.name}_again"))
    stages: list[Stage] = []
    for stage in datapath.stages:
        if first.output not in stage.inputs or _leads_to_coarser(datapath, stage):
            stages.append(stage)
            continue
        if again not in stages:
            stages.append(again)
        inputs = tuple(again.output if wire == first.output else wire for wire in stage.inputs)
        stages.append(replace(stage, inputs=inputs))
    return replace(datapath, stages=tuple(stages))
