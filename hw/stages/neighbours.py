"""Gathering a patch's neighbourhood, so that a matvec after it is a convolution."""

from collections.abc import Iterator

from amaranth import Module, Mux, Signal, Value

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ...model.network.resampling import NEIGHBOURS
from ..parts.counters import Counter
from ..parts.lengths import most_of, value_of
from ..parts.size import grid_of
from ..stream.lanes import fire
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent, divisors, one_patch

_SIDE = 3  # the neighbours in a row
_AHEAD = 4  # the patches that may have come in, from the centre on
# The ring also keeps a row and a patch behind the centre, and one more for the reads in flight.
_BEHIND = 2


class Neighbours(StageComponent[stages.Neighbours]):
    """Gives each patch's six neighbours in turn, from a ring of a row and a few patches.

    At an edge, the address of the nearest patch stands in.

    Ports
    -----
    i : In(stream of lanes_out samples)
        Up to a beat a cycle, until it is four patches ahead of the output.
    o : Out(stream of lanes_out samples)
        Up to a beat a cycle. A patch begins once the one on its right is in, if it has one.
    """

    @classmethod
    def choices(cls, stage: stages.Neighbours, frame: Frame) -> Iterator[Folding]:
        for lanes in divisors(stage.inputs[0].length):
            yield Folding((lanes,), lanes, frame.elements(stage.output) // lanes)

    @classmethod
    def line_latency(cls, stage: stages.Neighbours, frame: Frame) -> float:
        return 2 * one_patch(frame)

    def build(self, m: Module, p: Pipeline) -> None:
        (source,) = self.stage.inputs
        rows, columns = grid_of(self.frame, source)
        beats = source.length // self.folding.lanes_out
        slots = most_of(columns) + _BEHIND + _AHEAD
        ring = p.memory(len(self.i.payload.as_value()), slots * beats)
        head = Counter(m, "head", slots * beats, fire(self.i))
        written = Counter(m, "written", beats, fire(self.i))
        m.d.comb += ring.store(fire(self.i), head.value, self.i.payload)

        step = Signal()
        beat = Counter(m, "beat", beats, step)
        x = Counter(m, "x", _SIDE, beat.wraps)
        y = Counter(m, "y", NEIGHBOURS // _SIDE, x.wraps)
        column = Counter(m, "column", columns, y.wraps)
        row = Counter(m, "row", rows, column.wraps)
        ahead = Signal(range(_AHEAD + 1))
        m.d.sync += ahead.eq(ahead + written.wraps - y.wraps)
        m.d.comb += self.i.ready.eq(ahead != _AHEAD)
        m.d.comb += step.eq(p.room & (ahead[1:].any() | (ahead[0] & column.last)))

        centre = Signal(range(slots * beats))
        with m.If(y.wraps):
            m.d.sync += centre.eq(Mux(centre == (slots - 1) * beats, 0, centre + beats))
        left = ~x.at_least(1) & column.at_least(1)
        right = x.last & ~column.last
        above = ~y.last & row.at_least(1)
        across = Mux(left, -beats, Mux(right, beats, 0))
        up = Mux(above, -value_of(m, columns * beats, "row_beats"), 0)
        place, offset = p.step([centre + beat.value, across + up])
        (place,) = p.step([place + offset])
        (address,) = p.step([_wrapped(place, slots * beats)])
        word = p.fetch(ring, address)
        p.emit(self.o, list(self.i.payload.shape()(word)), step)


def _wrapped(place: Value, depth: int) -> Value:
    """Bring a place that is less than a turn outside the ring back into it."""
    inside = Mux(place < 0, place + depth, Mux(place >= depth, place - depth, place))
    return inside[: (depth - 1).bit_length()]
