"""Enlarging a picture to the next finer scale."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring

from ...model.fixed import stages
from ...model.fixed.stages.upsample import WEIGHT_BITS
from ...model.fixed.wires import Frame
from ..parts.counters import Counter
from ..parts.lengths import Setting, ceil_div
from ..parts.size import grid_of
from ..stream.line_ring import TURNAROUND, LineRing, LineUse, Walk
from ..stream.pipeline import Pipeline
from ..stream.routing import regrouped
from .base import Folding, StageComponent
from .rows import Passes, ring_passes

_LEAD = 2  # the steps that read a line's first word, before its first beat can be made


class Upsample(StageComponent[stages.Upsample]):
    """Interpolates bilinearly: by weights of 3 and 1 between two lines, and then along the result.

    A word of the line buffer has as many pixels as a beat of the output, and so makes two beats.
    In those two steps the next word is read from the nearer line, and then from the farther one.

    Ports
    -----
    i : In(stream of one pixel)
        The coarse picture, up to a pixel a cycle while the ring of lines has room.
    o : Out(stream of a beat's pixels)
        The fine picture, up to a beat a cycle. A line begins once both of its coarse lines are in,
        and three idle cycles follow it.
    """

    relates_pixels = True

    @classmethod
    def choices(cls, stage: stages.Upsample, frame: Frame) -> Iterator[Folding]:
        rows, _, _ = frame.shape(stage.inputs[0])
        taking = rows * _words(stage, frame) * frame.pixels_per_beat
        giving = frame.height * (frame.line_beats + _LEAD + TURNAROUND)
        yield Folding((1,), 1, max(taking, giving))

    @classmethod
    def passes(cls, stage: stages.Upsample, frame: Frame) -> Passes:
        return ring_passes(_line_use(stage, frame))

    def build(self, m: Module, p: Pipeline) -> None:
        stage = self.stage
        (coarse,) = stage.inputs
        _, columns, _ = self.frame.shape(coarse)
        lines, present_columns = grid_of(self.frame, coarse)
        words = ceil_div(present_columns, self.frame.pixels_per_beat)

        def use_at(height: int) -> LineUse:
            return _line_use(stage, replace(self.frame, height=height))

        source = wiring.flipped(self.i)
        source = regrouped(m, source, coarse, columns, self.frame.pixels_per_beat)
        walk = Walk(use_at, self.size.height, lines, self.size.height, self.frame.grid.stride)
        ring = LineRing(p, source, walk, words)
        x = Counter(m, "x", self.size.line_beats + _LEAD, ring.step)
        m.d.comb += ring.row_ends.eq(x.wraps)
        second = x.value[0]

        past_the_line = x.at_least(2 * words)
        word = ring.fetch(second, Mux(past_the_line, 0, x.value[1:]))
        pixels = list(source.payload.shape()(word))
        window = self._between_lines(m, p, pixels, ring.step, second)
        sums = self._along_line(p, window, x)
        fraction = coarse.format.fraction + WEIGHT_BITS + 1
        results = p.round_and_saturate(sums, fraction, stage.output.format)
        p.emit(self.o, results, ring.step & x.at_least(_LEAD))

    def _between_lines(
        self, m: Module, p: Pipeline, pixels: list[Value], step: Value, second: Value
    ) -> list[Value]:
        """Weigh each word's two lines. Returns the columns of the last two words, left to right."""
        arrived = p.arrives(step)
        second = p.align(second)
        earlier = []
        latest = []
        for pixel in pixels:
            shape = (3 * pixel).shape()
            near = Signal(shape, name="near", reset_less=True)
            earlier.append(Signal(shape, name="earlier", reset_less=True))
            latest.append(Signal(shape, name="latest", reset_less=True))
            with m.If(arrived & ~second):
                m.d.sync += near.eq(pixel.shift_left(1) + pixel)
            with m.If(arrived & second):
                m.d.sync += earlier[-1].eq(latest[-1])
                m.d.sync += latest[-1].eq(near + pixel)
        p.latency += 1
        return earlier + latest

    def _along_line(self, p: Pipeline, window: list[Value], x: Counter) -> list[Value]:
        """Weigh each pixel's two columns. At an edge, the nearer one stands in for the other.

        A word's first beat is made while it is the window's latest, and its second a step later.
        """
        lanes = self.frame.pixels_per_beat
        width = self.size.width
        second = p.align(x.value[0])
        at_left = p.align(~x.at_least(_LEAD + 1))
        at_right = p.align(x.last)
        terms = []
        for lane in range(lanes):
            first_near, first_far = _nearest(2 * lanes + lane)
            second_near, second_far = _nearest(lanes + lane)
            near = Mux(second, window[second_near], window[first_near])
            far = Mux(second, window[second_far], window[first_far])
            if lane == 0:
                far = Mux(at_left, near, far)
            if isinstance(width, Setting):
                far = Mux(at_right & ~width.value[0], near, far)
            elif width % 2 == 0 and lane == (width - 1) % lanes:
                far = Mux(at_right, near, far)
            near = p.delay(near, 1)
            terms.append([near, p.delay(far, 1), near.shift_left(1)])
        p.latency += 1
        return p.sum(terms)


def _nearest(place: int) -> tuple[int, int]:
    """Give the coarse places nearest and next nearest to a fine one."""
    near = place // 2
    return near, near + 1 if place % 2 else near - 1


def _words(stage: stages.Upsample, frame: Frame) -> int:
    """Count the words in a coarse line."""
    _, columns, _ = frame.shape(stage.inputs[0])
    return math.ceil(columns / frame.pixels_per_beat)


def _line_use(stage: stages.Upsample, frame: Frame) -> LineUse:
    rows, _, _ = frame.shape(stage.inputs[0])
    lines = np.array([_nearest(y) for y in range(frame.height)])
    return LineUse(lines.clip(0, rows - 1), rows)
