"""The ρ table, and any other function of one number."""

from typing import Any

from amaranth import Module

from ...model.fixed import stages
from ..parts.pipeline import Pipeline
from ..parts.streams import shape_of
from ..parts.tables import Table
from .base import Parallelism, StageComponent


class Lookup(StageComponent[stages.Lookup]):
    """A copy of the table for each lane."""

    @classmethod
    def tables(cls, twin: stages.Lookup, parallelism: Parallelism) -> list[Table]:
        return [Table(twin.table[:, None], [shape_of(twin.output.format)])] * parallelism.lanes_out

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p = Pipeline(m, platform)
        beat = p.admit(self.i)
        # Subtracting the lowest value only flips the sign bit.
        addresses = [value.as_unsigned() ^ -self.twin.inputs[0].format.low for value in self.i.p]
        rows = self.look_up(p, addresses)
        p.emit(self.o, [value for (value,) in rows], beat)
        return m
