"""The likelihood-gradient tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value

from ...model.fixed import stages
from ...model.fixed.formats import Format
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..parts.pipeline import Pipeline
from ..parts.tables import Table, shape_for
from .base import Parallelism, StageComponent, divisors

_MOST_LANES = 40  # each has its own tables and adders


class Gradient(StageComponent[stages.Gradient]):
    """``base[a] − count·slope[a]``, with counts on ``i`` and ``t`` on ``j``.

    Each lane has the tables of the counts that pass through it. Counts are a few bits wide, so
    their products are sums of shifted slopes, in logic.
    """

    @classmethod
    def choices(cls, twin: stages.Gradient, frame: Frame) -> Iterator[Parallelism]:
        for lanes in (n for n in divisors(len(twin.table_of)) if n <= _MOST_LANES):
            out = 1 if twin.pooled else lanes
            cycles = frame.elements(twin.inputs[0]) // lanes
            yield Parallelism((lanes, out)[: len(twin.inputs)], out, cycles)

    @classmethod
    def tables(cls, twin: stages.Gradient, parallelism: Parallelism) -> list[Table]:
        lanes, shapes = parallelism.lanes_in[0], [shape_for(twin.base), shape_for(-twin.slope)]
        entries = np.stack([twin.base, -twin.slope], axis=-1)
        held = (np.unique(twin.table_of[lane::lanes]) for lane in range(lanes))
        return [Table(entries[tables].reshape(-1, 2), shapes) for tables in held]

    def _accumulator(self) -> Format:
        if not self.loadable:
            return self.twin.accumulator
        base, slope = self.tables(self.twin, self.parallelism)[0].shapes
        share = max(base.width, slope.width + self.twin.inputs[0].format.width) + 2
        return Format(share + len(self.twin.table_of).bit_length(), 0)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, twin, lanes = Pipeline(m, platform), self.twin, self.parallelism.lanes_in[0]
        beat = p.room & Cat(port.valid for port in self.inputs).all()
        turn = Counter(m, "turn", len(twin.table_of) // lanes, beat)
        # A pixel's t stays on its port until the last of its counts has passed.
        ends = turn.last if twin.pooled else Const(1)
        m.d.comb += self.i.ready.eq(beat)
        m.d.comb += [port.ready.eq(beat & ends) for port in self.inputs[1:]]

        terms = []
        for (base, slope), count in zip(self._entries(p, turn.value), self.i.p, strict=True):
            bits = enumerate(p.carry(count))
            gated = [Mux(bit, slope, 0).shift_left(place) for place, bit in bits]
            terms.append([p.delay(term, 1) for term in (base, *gated)])
        p.age += 1
        shares = p.sum([[term for lane in terms for term in lane]] if twin.pooled else terms)
        if twin.pooled and lanes < len(twin.table_of):
            shares = p.accumulate(shares, self._accumulator(), beat, ends)
        p.emit(self.o, p.narrow(shares, twin.fraction, twin.output.format), beat & ends)
        return m

    def _entries(self, p: Pipeline, turn: Value) -> list[list[Value]]:
        """Each lane's base and negated slope."""
        twin, lanes = self.twin, self.parallelism.lanes_in[0]
        schedules = []
        for lane in range(lanes):
            tables = twin.table_of[lane::lanes]
            slot = np.unique(tables, return_inverse=True)[1]
            schedules.append(np.stack([slot, twin.origin[tables], twin.shift[tables]], axis=1))
        slots, origins, shifts = zip(*p.read(schedules, [turn] * lanes), strict=True)

        since, bits = p.age, twin.base.shape[1].bit_length() - 1
        places: list[Value] = [Const(0, bits)] * lanes
        if len(twin.inputs) == 2 and bits:
            points = [p.carry(t) for t in self.j.p] * (lanes if twin.pooled else 1)
            places = p.step([t - origin for t, origin in zip(points, origins, strict=True)])
            places = p.step([v >> p.delay(n, 1) for v, n in zip(places, shifts, strict=True)])
            places = p.narrow(places, 0, Format(bits, 0, signed=False))
        addresses = [Cat(v, p.carry(slot, since)) for v, slot in zip(places, slots, strict=True)]
        return self.look_up(p, addresses)
