"""The likelihood-gradient tables."""

from collections.abc import Iterator, Sequence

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
    """Computes ``base[a] − count·slope[a]`` for each count, where ``a`` follows from ``t``.

    Each lane has the tables of the counts that pass through it. Counts are a few bits wide, so
    their products are sums of shifted slopes, in logic.

    Ports
    -----
    i : In(stream of lanes_in[0] counts)
        Up to a beat a cycle.
    j : In(stream of lanes_out samples), if the stage has ``t``
        Taken with ``i``. If the counts are pooled, a pixel's ``t`` waits for the last of them.
    o : Out(stream of lanes_out samples)
        A beat for each beat of ``i``. If the counts are pooled, one sum for each pixel.
    """

    @classmethod
    def choices(cls, stage: stages.Gradient, frame: Frame) -> Iterator[Folding]:
        for lanes in divisors(len(stage.table_of)):
            if lanes > _MOST_LANES:
                break
            lanes_out = 1 if stage.pooled else lanes
            lanes_in = (lanes, lanes_out) if _has_t(stage) else (lanes,)
            cycles = frame.elements(stage.inputs[0]) // lanes
            yield Folding(lanes_in, lanes_out, cycles)

    @classmethod
    def tables(cls, stage: stages.Gradient, folding: Folding) -> list[Table]:
        lanes = folding.lanes_in[0]
        shapes = [shape_for(stage.base), shape_for(-stage.slope)]
        entries = np.stack([stage.base, -stage.slope], axis=-1)
        tables = []
        for lane in range(lanes):
            used = np.unique(stage.table_of[lane::lanes])
            tables.append(Table(entries[used].reshape(-1, 2), shapes))
        return tables

    def _accumulator(self) -> Format:
        """Choose a format for the pooled sum. A loadable one must hold that of any tables."""
        if not self.loadable:
            return self.stage.accumulator
        base, slope = self.tables(self.stage, self.folding)[0].shapes
        product_bits = slope.width + self.stage.inputs[0].format.width
        share_bits = max(base.width, product_bits) + 2  # for a carry and a sign
        return Format(share_bits + len(self.stage.table_of).bit_length(), 0)

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        lanes = self.folding.lanes_in[0]
        beat = p.room & Cat(port.valid for port in self.inputs).all()
        phase = Counter(m, "phase", len(stage.table_of) // lanes, beat)
        ends = phase.last if stage.pooled else Const(1)
        m.d.comb += self.i.ready.eq(beat)
        if _has_t(stage):
            m.d.comb += self.j.ready.eq(beat & ends)

        entries = self._entries(p, phase.value)
        groups = []
        for (base, slope), count in zip(entries, self.i.payload, strict=True):
            bits = p.align(count)
            gated = [Mux(bit, slope, 0).shift_left(place) for place, bit in enumerate(bits)]
            groups.append([p.delay(term, 1) for term in (base, *gated)])
        p.latency += 1
        if stage.pooled:
            groups = [[term for group in groups for term in group]]
        sums = p.sum(groups)
        if stage.pooled and lanes < len(stage.table_of):
            sums = p.accumulate(sums, self._accumulator(), beat, ends)
        results = p.round_and_saturate(sums, stage.fraction, stage.output.format)
        p.emit(self.o, results, beat & ends)

    def _entries(self, p: Pipeline, phase: Value) -> list[list[Value]]:
        """Look up each lane's base and negated slope."""
        stage = self.stage
        lanes = self.folding.lanes_in[0]
        schedules = []
        for lane in range(lanes):
            tables = stage.table_of[lane::lanes]
            _, slot_of = np.unique(tables, return_inverse=True)
            schedules.append(np.stack([slot_of, stage.origin[tables], stage.shift[tables]], axis=1))
        rows = p.read(schedules, [phase] * lanes)
        slots, origins, shifts = zip(*rows, strict=True)
        slots_at = p.latency

        places = self._places(p, origins, shifts)
        addresses = []
        for place, slot in zip(places, slots, strict=True):
            addresses.append(Cat(place, p.align(slot, slots_at)))
        return self.look_up(p, addresses)

    def _places(
        self, p: Pipeline, origins: Sequence[Value], shifts: Sequence[Value]
    ) -> list[Value]:
        """Compute each lane's ``a = (t − origin) >> shift``, clamped to its table."""
        stage = self.stage
        lanes = self.folding.lanes_in[0]
        bits = stage.base.shape[1].bit_length() - 1
        if not _has_t(stage) or not bits:
            return [Const(0, bits)] * lanes
        points = [p.align(t) for t in self.j.payload]
        if stage.pooled:
            points = points * lanes
        offsets = p.step([t - origin for t, origin in zip(points, origins, strict=True)])
        shifts = [p.delay(shift, 1) for shift in shifts]
        places = p.step([offset >> shift for offset, shift in zip(offsets, shifts, strict=True)])
        return p.round_and_saturate(places, 0, Format(bits, 0, signed=False))


def _has_t(stage: stages.Gradient) -> bool:
    return len(stage.inputs) == 2
