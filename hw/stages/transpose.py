"""Reordering within a patch, between the two passes of a separable ``H``."""

import math
from collections.abc import Iterator

from amaranth import Module
from amaranth.lib import wiring

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..stream.buffers import ReorderBuffer
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent, one_patch


class Transpose(StageComponent[stages.Transpose]):
    """Reorders the samples of each patch, through a double buffer.

    Ports
    -----
    i : In(stream of one sample)
        Up to a sample a cycle.
    o : Out(stream of one sample)
        A patch's samples in their new order, up to one a cycle, once all of them are in.
    """

    @classmethod
    def choices(cls, stage: stages.Transpose, frame: Frame) -> Iterator[Folding]:
        yield Folding((1,), 1, frame.elements(stage.output))

    @classmethod
    def line_latency(cls, stage: stages.Transpose, frame: Frame) -> float:
        return one_patch(frame)

    def build(self, m: Module, p: Pipeline) -> None:
        shape = self.stage.shape
        loops = [(shape[axis], math.prod(shape[axis + 1 :])) for axis in self.stage.axes]
        replay = ReorderBuffer(self.o.signature, math.prod(shape), loops)
        m.submodules.replay = replay
        wiring.connect(m, wiring.flipped(self.i), replay.i)
        wiring.connect(m, replay.o, wiring.flipped(self.o))
