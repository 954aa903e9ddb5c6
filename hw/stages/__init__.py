"""The gateware of each stage in ``model/fixed/stages``, in a file and a class of the same name."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module

from amaranth import Module

from ...model.fixed.stages import Stage
from ...model.fixed.wires import Frame, FrameWire
from ..parts.tables import Table
from ..stream.routing import in_lockstep
from .base import Folding, StageComponent


def component_for(stage: Stage) -> type[StageComponent]:
    """Find the class that builds a stage."""
    file = type(stage).__module__.rpartition(".")[2]
    module = import_module(f".{file}", __name__)
    return getattr(module, type(stage).__name__)


def frame_of(stage: Stage, frame: Frame) -> Frame:
    """Give the frame that a stage's gateware sees, which is at the finest scale of its signals."""
    wires = [wire for wire in (*stage.inputs, stage.output) if not isinstance(wire, FrameWire)]
    return frame.at(min((wire.scale for wire in wires), default=0))


def foldings_of(stage: Stage, frame: Frame) -> Iterator[Folding]:
    """List every folding of a stage, with the multipliers of all its copies."""
    frame = frame_of(stage, frame)
    copies = _copies(stage, frame)
    if copies > 1:
        frame = _share(frame)
    for folding in component_for(stage).choices(stage, frame):
        yield replace(folding, multipliers=copies * folding.multipliers)


def gateware_of(stage: Stage, frame: Frame, folding: Folding, loadable: bool) -> StageComponent:
    """Build a stage, in as many copies as the pixels of a beat need."""
    frame = frame_of(stage, frame)
    kind = _Copies if _copies(stage, frame) > 1 else component_for(stage)
    return kind(stage, frame, folding, loadable)


def _copies(stage: Stage, frame: Frame) -> int:
    if component_for(stage).relates_pixels:
        return 1
    return frame.pixels_of(stage.output)


def _share(frame: Frame) -> Frame:
    """Return the part of a frame that each copy sees: one pixel of each beat."""
    return replace(frame, width=frame.line_beats, pixels_per_beat=1)


class _Copies(StageComponent):
    """Builds a stage on single pixels once for each pixel of a beat.

    Its ports and their timing are the stage's own, with every copy's lanes side by side.
    """

    @classmethod
    def tables(cls, stage: Stage, folding: Folding) -> list[Table]:
        return component_for(stage).tables(stage, folding)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        kind = component_for(self.stage)
        copies = [
            kind(self.stage, _share(self.frame), self.folding, self.loadable)
            for _ in range(self.frame.pixels_per_beat)
        ]
        in_lockstep(m, self, copies)
        if self.loadable:
            m.d.comb += [copy.load.eq(self.load) for copy in copies]
        return m
