"""The warm start."""

from collections.abc import Iterator

from amaranth import Module, Mux

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..parts.tables import Table
from ..stream.lanes import shape_of
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent


class Start(StageComponent[stages.Start]):
    """Looks up each pixel's first estimate, ``u₀ = table[Σ counts]``.

    Ports
    -----
    i : In(stream of a pixel's counts)
        Up to a pixel a cycle. A sum beyond the table reads its last entry.
    o : Out(stream of one sample)
        ``u₀``, one for each pixel.
    """

    @classmethod
    def choices(cls, stage: stages.Start, frame: Frame) -> Iterator[Folding]:
        yield Folding((stage.inputs[0].length,), 1, frame.pixels)

    @classmethod
    def tables(cls, stage: stages.Start, folding: Folding) -> list[Table]:
        return [Table(stage.table[:, None], [shape_of(stage.output.format)])]

    def build(self, m: Module, p: Pipeline) -> None:
        last = len(self.stage.table) - 1
        beat = p.admit(self.i)
        (total,) = p.sum([p.retime(list(self.i.payload))])
        address = p.step([Mux(total > last, last, total)])
        (start,) = self.look_up(p, address)
        p.emit(self.o, start, beat)
