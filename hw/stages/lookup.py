"""The ρ table, and any other function of one sample."""

from amaranth import Module

from ...model.fixed import stages
from ..parts.tables import Table
from ..stream.lanes import shape_of
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class Lookup(StageComponent[stages.Lookup]):
    """A copy of the table for each lane."""

    @classmethod
    def tables(cls, stage: stages.Lookup, folding: Folding) -> list[Table]:
        return [Table(stage.table[:, None], [shape_of(stage.output.format)])] * folding.lanes_out

    def build(self, m: Module, p: Pipeline) -> None:
        beat = p.admit(self.i)
        # Subtracting the lowest value only flips the sign bit.
        addresses = [value.as_unsigned() ^ -self.stage.inputs[0].format.low for value in self.i.p]
        rows = self.look_up(p, addresses)
        p.emit(self.o, [value for (value,) in rows], beat)
