"""The ρ table, and any other function of one sample."""

from amaranth import Module

from ...model.fixed import stages
from ..parts.tables import Table
from ..stream.lanes import shape_of
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class Lookup(StageComponent[stages.Lookup]):
    """Replaces each sample by its entry in a table, of which each lane has a copy.

    Ports
    -----
    i : In(stream of lanes_out samples)
        Up to a beat a cycle. The format's lowest value reads the first entry.
    o : Out(stream of lanes_out samples)
        The entries, a beat for each beat of ``i``.
    """

    @classmethod
    def tables(cls, stage: stages.Lookup, folding: Folding) -> list[Table]:
        table = Table(stage.table[:, None], [shape_of(stage.output.format)])
        return [table] * folding.lanes_out

    def build(self, m: Module, p: Pipeline) -> None:
        beat = p.admit(self.i)
        # Subtracting the lowest value only flips the sign bit.
        sign_bit = -self.stage.inputs[0].format.low
        addresses = [value.as_unsigned() ^ sign_bit for value in self.i.payload]
        rows = self.look_up(p, addresses)
        p.emit(self.o, [value for (value,) in rows], beat)
