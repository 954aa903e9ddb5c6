"""The likelihood-gradient tables."""

from collections.abc import Iterator

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value

from ...model.fixed import stages
from ...model.fixed.formats import Format
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..parts.tables import Table, shape_for
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent, divisors

_MOST_LANES = 40  # each has its own tables and adders


class Gradient(StageComponent[stages.Gradient]):
    """``base[a] − count·slope[a]``, with counts on ``i`` and ``t`` on ``j``.

    Each lane has the tables of the counts that pass through it. Counts are a few bits wide, so
    their products are sums of shifted slopes, in logic.
    """

    @classmethod
    def choices(cls, stage: stages.Gradient, frame: Frame) -> Iterator[Folding]:
        for lanes in (n for n in divisors(len(stage.table_of)) if n <= _MOST_LANES):
            out = 1 if stage.pooled else lanes
            cycles = frame.elements(stage.inputs[0]) // lanes
            yield Folding((lanes, out)[: len(stage.inputs)], out, cycles)

    @classmethod
    def tables(cls, stage: stages.Gradient, folding: Folding) -> list[Table]:
        lanes, shapes = folding.lanes_in[0], [shape_for(stage.base), shape_for(-stage.slope)]
        entries = np.stack([stage.base, -stage.slope], axis=-1)
        by_lane = (np.unique(stage.table_of[lane::lanes]) for lane in range(lanes))
        return [Table(entries[tables].reshape(-1, 2), shapes) for tables in by_lane]

    def _accumulator(self) -> Format:
        if not self.loadable:
            return self.stage.accumulator
        base, slope = self.tables(self.stage, self.folding)[0].shapes
        share = max(base.width, slope.width + self.stage.inputs[0].format.width) + 2
        return Format(share + len(self.stage.table_of).bit_length(), 0)

    def build(self, m: Module, p: Pipeline) -> None:
        stage, lanes = self.stage, self.folding.lanes_in[0]
        beat = p.room & Cat(port.valid for port in self.inputs).all()
        phase = Counter(m, "phase", len(stage.table_of) // lanes, beat)
        # A pixel's t stays on its port until the last of its counts has passed.
        ends = phase.last if stage.pooled else Const(1)
        m.d.comb += self.i.ready.eq(beat)
        m.d.comb += [port.ready.eq(beat & ends) for port in self.inputs[1:]]

        terms = []
        for (base, slope), count in zip(self._entries(p, phase.value), self.i.p, strict=True):
            bits = enumerate(p.align(count))
            gated = [Mux(bit, slope, 0).shift_left(place) for place, bit in bits]
            terms.append([p.delay(term, 1) for term in (base, *gated)])
        p.latency += 1
        shares = p.sum([[term for lane in terms for term in lane]] if stage.pooled else terms)
        if stage.pooled and lanes < len(stage.table_of):
            shares = p.accumulate(shares, self._accumulator(), beat, ends)
        p.emit(
            self.o, p.round_and_saturate(shares, stage.fraction, stage.output.format), beat & ends
        )

    def _entries(self, p: Pipeline, phase: Value) -> list[list[Value]]:
        """Each lane's base and negated slope."""
        stage, lanes = self.stage, self.folding.lanes_in[0]
        schedules = []
        for lane in range(lanes):
            tables = stage.table_of[lane::lanes]
            slot = np.unique(tables, return_inverse=True)[1]
            schedules.append(np.stack([slot, stage.origin[tables], stage.shift[tables]], axis=1))
        slots, origins, shifts = zip(*p.read(schedules, [phase] * lanes), strict=True)

        since, bits = p.latency, stage.base.shape[1].bit_length() - 1
        places: list[Value] = [Const(0, bits)] * lanes
        if len(stage.inputs) == 2 and bits:
            points = [p.align(t) for t in self.j.p] * (lanes if stage.pooled else 1)
            places = p.step([t - origin for t, origin in zip(points, origins, strict=True)])
            places = p.step([v >> p.delay(n, 1) for v, n in zip(places, shifts, strict=True)])
            places = p.round_and_saturate(places, 0, Format(bits, 0, signed=False))
        addresses = [Cat(v, p.align(slot, since)) for v, slot in zip(places, slots, strict=True)]
        return self.look_up(p, addresses)
