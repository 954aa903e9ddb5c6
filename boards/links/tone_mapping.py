"""The core's pixels as a screen shows them."""

from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter
from ...hw.stream.pipeline import Pipeline
from ...model.io.pictures import to_bytes
from ...model.physics.metrics import on_scale
from ..design import Design
from .screen import Placement
from .streams import beats_of, emit

GREY_PAIRS = stream.Signature(data.StructLayout({"left": 8, "right": 8, "first": 1}))
"""The grey levels of two neighbouring pixels. ``first`` marks a picture's first pair."""


def grey_thresholds(design: Design) -> np.ndarray:
    """For each grey level, the lowest pixel that a PNG of the picture shows as bright."""
    format, sensor = design.plan.datapath.output.format, design.model.sensor
    low, high = np.zeros(256, np.int64), np.full(256, format.high + 1)
    while (unsettled := low < high).any():
        middle = (low + high) // 2
        shown = on_scale(format.real(middle), sensor.peak, sensor.high_dynamic_range)
        enough = to_bytes(shown, 1) >= np.arange(256)
        low, high = np.where(unsettled & ~enough, middle + 1, low), np.where(enough, middle, high)
    return low


class ToneMapper(wiring.Component):
    """Maps the core's pixels on ``i`` to grey levels on ``o``, decimated to fit the screen."""

    def __init__(self, design: Design) -> None:
        self.design = design
        super().__init__({"i": In(beats_of(design.plan.datapath.output)), "o": Out(GREY_PAIRS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, frame = Pipeline(m, platform), self.design.plan.frame
        place, beat = Placement.of(frame), p.admit(self.i)
        x = Counter(m, "x", frame.width, beat)
        y = Counter(m, "y", frame.height, x.wraps)
        kept = beat & _every(m, place.step, beat, x) & _every(m, place.step, x.wraps, y)
        column, first = Counter(m, "column", place.width, kept), Signal(init=1)
        odd = column.value[0] if place.width > 1 else Const(0)
        pair_ends = kept & (odd | column.last)
        with m.If(y.wraps | pair_ends):
            m.d.sync += first.eq(y.wraps)

        grey, before = self._search(p), Signal(8, reset_less=True)
        with m.If(p.arrives(kept)):
            m.d.sync += before.eq(grey)
        pair, left = Signal.like(self.o.payload), Mux(p.align(odd), before, grey)
        m.d.comb += [pair.left.eq(left), pair.right.eq(grey), pair.first.eq(p.align(first))]
        emit(p, self.o, p.step([pair])[0], pair_ends)
        return m

    def _search(self, p: Pipeline) -> Value:
        """A binary search of the thresholds, which suits any width of pixel and any curve."""
        thresholds, (pixel,) = grey_thresholds(self.design), p.step(list(self.i.payload))
        grey: Value = Const(0, 0)
        for span in (128 >> bit for bit in range(8)):
            since = p.latency
            ((threshold,),) = p.read([thresholds[span :: 2 * span, None]], [grey])
            pixel, grey = p.align(pixel, since), p.align(grey, since)
            pixel, grey = p.step([pixel, Cat(pixel >= threshold, grey)])
        return grey


def _every(m: Module, period: int, step: Value, counter: Counter) -> Value:
    """High where ``counter`` is a multiple of ``period``."""
    ring = Signal(period, init=1)
    with m.If(step):
        m.d.sync += ring.eq(Mux(counter.last, 1, ring.rotate_left(1)))
    return ring[0]
