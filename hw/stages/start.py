"""The warm start."""

from collections.abc import Iterator
from typing import Any

from amaranth import Module, Mux

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.pipeline import Pipeline
from ..parts.streams import shape_of
from ..parts.tables import Table
from .base import Parallelism, StageComponent


class Start(StageComponent[stages.Start]):
    """``u₀ = table[Σ counts]``, a pixel a cycle."""

    @classmethod
    def choices(cls, twin: stages.Start, frame: Frame) -> Iterator[Parallelism]:
        yield Parallelism((twin.inputs[0].length,), 1, frame.pixels)

    @classmethod
    def tables(cls, twin: stages.Start, parallelism: Parallelism) -> list[Table]:
        return [Table(twin.table[:, None], [shape_of(twin.output.format)])]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, last = Pipeline(m, platform), len(self.twin.table) - 1
        beat = p.admit(self.i)
        (total,) = p.sum([p.relay(list(self.i.payload))])
        address = p.step([Mux(total > last, last, total)])
        (start,) = self.look_up(p, address)
        p.emit(self.o, start, beat)
        return m
