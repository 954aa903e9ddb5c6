"""The mean over neighbouring patches, or over a coarse scale's pixels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from ...model.fixed import stages
from ...model.fixed.formats import Format
from ...model.fixed.wires import Frame
from ..parts.counters import Counter, registered
from ..parts.lengths import Length, Setting, most_of
from ..parts.size import grid_of
from ..stream.lanes import lanes_of
from ..stream.pipeline import Pipeline
from ..stream.recirculation import ROUND_TRIP
from .base import Folding, StageComponent, one_patch
from .rows import Passes

_PASS_BITS = 2  # a pass's weights add up to 4


class Smooth(StageComponent[stages.Smooth]):
    """Averages each sample with those of the patches ``spacing`` away, by weights of 1, 2 and 1.

    It makes a pass down the rows, then one along them. A pass that looks ahead ends each run with
    ``spacing`` steps that take no input. A ``causal`` stage looks only upwards in the first.
    On a coarse scale's pixels, each pixel takes the place of a patch.

    Ports
    -----
    i : In(stream of lanes_out samples)
        Up to a beat a cycle, with a pause at the end of each run.
    o : Out(stream of lanes_out samples)
        The means. They trail the input by ``spacing`` patches, and by as many rows of patches too
        unless the stage is ``causal``.
    """

    @classmethod
    def choices(cls, stage: stages.Smooth, frame: Frame) -> Iterator[Folding]:
        rows, columns, length = frame.shape(stage.output)
        rows_ahead = 0 if stage.causal else stage.spacing
        steps = (rows + rows_ahead) * (columns + stage.spacing)
        for folding in super().choices(stage, frame):
            yield replace(folding, cycles=steps * length // folding.lanes_out)

    @classmethod
    def line_latency(cls, stage: stages.Smooth, frame: Frame) -> float:
        lines_ahead = 0 if stage.causal else frame.grid.stride
        return stage.spacing * (one_patch(frame) + lines_ahead)

    @classmethod
    def passes(cls, stage: stages.Smooth, frame: Frame) -> Passes:
        count, columns, _ = frame.shape(stage.output)
        rows = np.arange(count)
        rows_ahead = 0 if stage.causal else stage.spacing
        lag = stage.spacing / (columns + stage.spacing)
        return Passes(count + rows_ahead, rows, rows + rows_ahead, lag)

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        lanes = self.folding.lanes_out
        format = stage.inputs[0].format
        rows, columns = grid_of(self.frame, stage.output)
        patch_beats = stage.output.length // lanes

        between = lanes_of(Format(format.width + _PASS_BITS, 0, format.signed), lanes).create()
        sums, gives = self._pass(p, self.i, rows, columns * patch_beats, stage.causal)
        p.emit(between, sums, gives)

        p = Pipeline(m, self.platform)
        sums, gives = self._pass(p, between, columns, patch_beats, causal=False)
        means = p.round_and_saturate(sums, format.fraction + 2 * _PASS_BITS, stage.output.format)
        p.emit(self.o, means, gives)

    def _pass(
        self, p: Pipeline, source: stream.Interface, places: Length, beats: Length, causal: bool
    ) -> tuple[list[Value], Value]:
        """Sum along ``places`` of ``beats`` each. Returns the sums, and the steps that give one."""
        m = p.m
        spacing = self.stage.spacing
        look_ahead = 0 if causal else spacing
        step = Signal()
        beat = Counter(m, "beat", beats, step)
        place = Counter(m, "place", places + look_ahead, beat.wraps)
        flushing = place.at_least(places) if look_ahead else Const(0)
        may_step = p.room
        if isinstance(beats, Setting) and beats.least * spacing < ROUND_TRIP:
            may_step = may_step & ~_rests(p, beat.wraps, beats)
        m.d.comb += source.ready.eq(may_step & ~flushing)
        m.d.comb += step.eq(may_step & (source.valid | flushing))

        taps = self._taps(p, source.payload, step, spacing * beats, 1 if causal else 2)
        has_behind = p.align(place.at_least(look_ahead + spacing))
        has_ahead = p.align(~flushing)
        terms = []
        for lane in zip(*taps, strict=True):
            # The taps run from the newest to the oldest. At an edge the centre stands in.
            centre, oldest = lane[-2:]
            behind = Mux(has_behind, oldest, centre)
            ahead = behind if causal else Mux(has_ahead, lane[0], centre)
            terms.append([p.delay(term, 1) for term in (behind, ahead, centre.shift_left(1))])
        p.latency += 1
        sums = p.sum(terms)
        return sums, step & place.at_least(look_ahead)

    def _taps(
        self, p: Pipeline, payload: data.View, step: Value, distance: Length, count: int
    ) -> list[list[Value]]:
        """Give the lanes of this step's beat, and of ``count`` before, ``distance`` steps apart."""
        m = p.m
        layout = payload.shape()
        if isinstance(distance, int) and distance < ROUND_TRIP:
            (newest,) = p.step([payload])
            chain = Signal(layout.size * distance * count, reset_less=True)
            with m.If(p.arrives(step)):
                m.d.sync += chain.eq(Cat(newest, chain))
            words = [chain.word_select(distance * (n + 1) - 1, layout.size) for n in range(count)]
        else:
            ram = p.memory(layout.size * count, most_of(distance))
            address = Counter(m, "address", distance, step)
            stored = p.fetch(ram, address.value)
            newest = p.align(payload)
            m.d.comb += ram.store(p.arrives(step), p.align(address.value), Cat(newest, stored))
            words = [stored.word_select(n, layout.size) for n in range(count)]
        return [list(layout(word)) for word in (newest, *words)]


def _rests(p: Pipeline, row_ends: Value, beats: Setting) -> Value:
    """Flag a pause after each row that is so short that its words would be read too soon."""
    is_short = registered(p.m, beats.value < ROUND_TRIP, "short_rows")
    recent_ends = Signal(ROUND_TRIP)
    with p.advancing():
        p.m.d.sync += recent_ends.eq(Mux(row_ends & is_short, -1, recent_ends[1:]))
    return recent_ends[0]
