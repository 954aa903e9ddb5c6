"""The mean over neighbouring patches."""

from collections.abc import Iterator
from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from ...model.fixed import stages
from ...model.fixed.formats import Format
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..stream.lanes import lanes_of
from ..stream.pipeline import Pipeline
from .base import Folding, StageComponent, one_patch

_ROUND_TRIP = 8  # cycles from reading a word of RAM until its new value can be read


class Smooth(StageComponent[stages.Smooth]):
    """A pass down the rows, then one along them.

    A pass that looks ahead ends each run with ``spacing`` steps that take no input.
    """

    @classmethod
    def choices(cls, stage: stages.Smooth, frame: Frame) -> Iterator[Folding]:
        rows, columns, length = frame.shape(stage.output)
        steps = (rows + stage.spacing * (not stage.causal)) * (columns + stage.spacing)
        for folding in super().choices(stage, frame):
            yield replace(folding, cycles=steps * length // folding.lanes_out)

    @classmethod
    def line_latency(cls, stage: stages.Smooth, frame: Frame) -> float:
        return stage.spacing * (one_patch(frame) + frame.grid.stride * (not stage.causal))

    def build(self, m: Module, p: Pipeline) -> None:
        stage, lanes, format = self.stage, self.folding.lanes_out, self.stage.inputs[0].format
        rows, columns, length = self.frame.shape(stage.output)
        between = lanes_of(Format(format.width + 2, 0, format.signed), lanes).create()
        p.emit(between, *self._pass(p, self.i, rows, columns * length // lanes, stage.causal))
        p = Pipeline(m, self.platform)
        sums, gives = self._pass(p, between, columns, length // lanes, causal=False)
        p.emit(self.o, p.round_and_saturate(sums, format.fraction + 4, stage.output.format), gives)

    def _pass(
        self, p: Pipeline, source: stream.Interface, places: int, beats: int, causal: bool
    ) -> tuple[list[Value], Value]:
        """Along ``places`` of ``beats`` each. Returns the sums, and the steps that give one."""
        m, spacing, step = p.m, self.stage.spacing, Signal()
        look_ahead = 0 if causal else spacing
        place = Counter(m, "place", places + look_ahead, Counter(m, "beat", beats, step).wraps)
        flushing = place.at_least(places) if look_ahead else Const(0)
        m.d.comb += source.ready.eq(p.room & ~flushing)
        m.d.comb += step.eq(p.room & (source.valid | flushing))

        taps = self._taps(p, source.payload, step, spacing * beats, 1 if causal else 2)
        has_behind, has_ahead = p.align(place.at_least(look_ahead + spacing)), p.align(~flushing)
        terms = []
        for lane in zip(*taps, strict=True):
            centre = lane[-2]
            behind = Mux(has_behind, lane[-1], centre)
            ahead = behind if causal else Mux(has_ahead, lane[0], centre)
            terms.append([p.delay(x, 1) for x in (behind, ahead, centre.shift_left(1))])
        p.latency += 1
        return p.sum(terms), step & place.at_least(look_ahead)

    def _taps(
        self, p: Pipeline, payload: data.View, step: Value, distance: int, count: int
    ) -> list[list[Value]]:
        """The lanes of this step's beat, and of ``count`` earlier ones ``distance`` steps apart."""
        m, layout = p.m, payload.shape()
        if distance < _ROUND_TRIP:
            (newest,) = p.step([payload])
            chain = Signal(layout.size * distance * count, reset_less=True)
            with m.If(p.arrives(step)):
                m.d.sync += chain.eq(Cat(newest, chain))
            words = [chain.word_select(distance * (n + 1) - 1, layout.size) for n in range(count)]
        else:
            ram = p.memory(layout.size * count, distance)
            address = Counter(m, "address", distance, step)
            stored, newest = p.fetch(ram, address.value), p.align(payload)
            m.d.comb += ram.store(p.arrives(step), p.align(address.value), Cat(newest, stored))
            words = [stored.word_select(n, layout.size) for n in range(count)]
        return [list(layout(word)) for word in (newest, *words)]
