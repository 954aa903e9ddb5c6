"""Reordering within a patch, between the two passes of a separable ``H``."""

import math
from collections.abc import Iterator
from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.buffers import Replay
from .base import Parallelism, StageComponent, one_patch


class Transpose(StageComponent[stages.Transpose]):
    """A number a cycle, through a double buffer."""

    @classmethod
    def choices(cls, twin: stages.Transpose, frame: Frame) -> Iterator[Parallelism]:
        yield Parallelism((1,), 1, frame.elements(twin.output))

    @classmethod
    def lag(cls, twin: stages.Transpose, frame: Frame) -> float:
        return one_patch(frame)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape = self.twin.shape
        loops = [(shape[axis], math.prod(shape[axis + 1 :])) for axis in self.twin.axes]
        m.submodules.replay = replay = Replay(self.o.signature, math.prod(shape), loops)
        wiring.connect(m, wiring.flipped(self.i), replay.i)
        wiring.connect(m, replay.o, wiring.flipped(self.o))
        return m
