"""The gateware of each stage in ``model/fixed/stages``, in a file and a class of the same name."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any

from amaranth import Module

from ...model.fixed.stages import Stage
from ...model.fixed.wires import Frame
from ..stream.routing import in_lockstep
from .base import Folding, StageComponent


def component_for(stage: Stage) -> type[StageComponent]:
    file = type(stage).__module__.rpartition(".")[2]
    return getattr(import_module(f".{file}", __name__), type(stage).__name__)


def foldings_of(stage: Stage, frame: Frame) -> Iterator[Folding]:
    """Every folding of a stage, with the multipliers of all its copies."""
    copies = _copies(stage, frame)
    for folding in component_for(stage).choices(stage, _share(frame) if copies > 1 else frame):
        yield replace(folding, multipliers=copies * folding.multipliers)


def gateware_of(stage: Stage, frame: Frame, folding: Folding, loadable: bool) -> StageComponent:
    kind = _Copies if _copies(stage, frame) > 1 else component_for(stage)
    return kind(stage, frame, folding, loadable)


def _copies(stage: Stage, frame: Frame) -> int:
    return 1 if component_for(stage).relates_pixels else frame.pixels_of(stage.output)


def _share(frame: Frame) -> Frame:
    """What each copy sees."""
    return replace(frame, width=frame.line_beats, pixels_per_beat=1)


class _Copies(StageComponent):
    """A stage on single pixels, once for each pixel of a beat."""

    @classmethod
    def tables(cls, stage: Stage, folding: Folding) -> list:
        return component_for(stage).tables(stage, folding)

    def elaborate(self, platform: Any) -> Module:
        m, settings = Module(), (self.stage, _share(self.frame), self.folding, self.loadable)
        copies = [component_for(self.stage)(*settings) for _ in range(self.frame.pixels_per_beat)]
        in_lockstep(m, self, copies)
        m.d.comb += [copy.load.eq(self.load) for copy in copies if self.loadable]
        return m
