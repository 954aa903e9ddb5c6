"""The core's pixels as a screen shows them."""

import math
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...hw.parts.counters import Counter, registered
from ...hw.stream.curves import logarithm
from ...hw.stream.lanes import lanes_of
from ...hw.stream.pipeline import Pipeline
from ...model.fixed import curves
from ...model.fixed.formats import Format
from ...model.io.pictures import to_bytes
from ...model.physics.metrics import on_scale
from ...recordings.steps.tone import Display
from ..design import Design
from ..protocol import WHITE_OF_ONE, WHITE_STEPS
from .auto_white import LEVEL_BITS, AutoWhite
from .screen import Placement
from .streams import emit

GREY_PAIRS = stream.Signature(data.StructLayout({"left": 8, "right": 8, "first": 1}))
"""The grey levels of two neighbouring pixels. ``first`` marks a picture's first pair."""


_DARKEST = 9 * WHITE_STEPS  # below white, where sRGB's first grey level begins
_DROPPED = curves.LOG_FRACTION - exact_log2(WHITE_STEPS)
_DIMMEST_WHITE = 1e-3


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


def _srgb_thresholds() -> np.ndarray:
    """The same for sRGB, in logarithms from the darkest up."""
    greys = Display(1, "srgb", 8, 1).levels(np.exp(np.arange(-_DARKEST, 1) / WHITE_STEPS))
    return np.searchsorted(greys, np.arange(256))


def _level_of(photons: float, format: Format) -> int:
    return round(WHITE_STEPS * math.log(photons * 2.0**format.fraction))


def srgb_greys(pixels: np.ndarray, format: Format, white: int) -> np.ndarray:
    """Exactly what the screen shows of a SPAD's integer pixels, for a setting of the white."""
    level = curves.logarithm(np.maximum(pixels, 1)) >> _DROPPED
    below = (level - (white - WHITE_OF_ONE + _level_of(1, format)) + _DARKEST) * (pixels > 0)
    return np.searchsorted(_srgb_thresholds(), below.clip(min=0), "right") - 1


class ToneMapper(wiring.Component):
    """Maps the core's pixels on ``i`` to grey levels on ``o``, decimated to fit the screen.

    A model for any light is shown in sRGB, at the setting ``white``.
    """

    def __init__(self, design: Design) -> None:
        self.design, plan = design, design.plan
        pixels = lanes_of(plan.datapath.output.format, plan.pixels_per_cycle)
        super().__init__({"i": In(pixels), "o": Out(GREY_PAIRS), "white": In(16)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, frame = Pipeline(m, platform), self.design.plan.frame
        place, beat = Placement.of(frame), p.admit(self.i)
        x = Counter(m, "x", frame.line_beats, beat)
        y = Counter(m, "y", frame.height, x.wraps)
        kept = beat & _every(m, place.step // frame.pixels_per_beat, beat, x)
        kept &= _every(m, place.step, x.wraps, y)
        column, first = Counter(m, "column", place.width, kept), Signal(init=1)
        odd = column.value[0] if place.width > 1 else Const(0)
        pair_ends = kept & (odd | column.last)
        with m.If(y.wraps | pair_ends):
            m.d.sync += first.eq(y.wraps)

        (pixel,), before = p.step([self.i.payload[0]]), Signal(8, reset_less=True)
        if self.design.model.any_planes:
            grey = _search(p, self._below_white(p, pixel, kept, y.wraps), _srgb_thresholds())
        else:
            grey = _search(p, pixel, grey_thresholds(self.design))
        with m.If(p.arrives(kept)):
            m.d.sync += before.eq(grey)
        pair, left = Signal.like(self.o.payload), Mux(p.align(odd), before, grey)
        m.d.comb += [pair.left.eq(left), pair.right.eq(grey), pair.first.eq(p.align(first))]
        emit(p, self.o, p.step([pair])[0], pair_ends)
        return m

    def _below_white(self, p: Pipeline, pixel: Value, kept: Value, ends: Value) -> Value:
        """Its logarithm less the white's, from the darkest up. A picture has one white."""
        m, format, since = p.m, self.design.plan.datapath.output.format, p.latency
        (level,) = logarithm(p, p.step([pixel | (pixel == 0)]))
        level, place = level[_DROPPED:][:LEVEL_BITS], Placement.of(self.design.plan.frame)
        whites = self.design.model.sensor.peak, _DIMMEST_WHITE
        first, dimmest = (_level_of(white, format) for white in whites)
        m.submodules.auto_white = auto = AutoWhite(place.width * place.height, first, dimmest)
        valid, ends = p.arrives(kept), p.arrives(ends)
        m.d.comb += [auto.level.eq(level), auto.valid.eq(valid), auto.ends.eq(ends)]

        given = registered(m, self.white + (_level_of(1, format) - WHITE_OF_ONE))
        chosen = registered(m, Mux(registered(m, self.white.any()), given, auto.white) - _DARKEST)
        black, within = Signal.like(chosen, reset_less=True), Signal()
        m.d.sync += within.eq((within | valid) & ~ends)
        with m.If(ends | ~(within | valid)):
            m.d.sync += black.eq(chosen)
        (below,) = p.step([level - black])
        (below,) = p.step([Mux(below[-1] | p.align(pixel == 0, since), 0, below[:-1])])
        return below


def _search(p: Pipeline, value: Value, thresholds: np.ndarray) -> Value:
    """A binary search for the grey level, which suits any width of pixel and any curve."""
    grey: Value = Const(0, 0)
    for span in (128 >> bit for bit in range(8)):
        since = p.latency
        ((threshold,),) = p.read([thresholds[span :: 2 * span, None]], [grey])
        value, grey = p.align(value, since), p.align(grey, since)
        value, grey = p.step([value, Cat(value >= threshold, grey)])
    return grey


def _every(m: Module, period: int, step: Value, counter: Counter) -> Value:
    """High where ``counter`` is a multiple of ``period``."""
    ring = Signal(period, init=1)
    with m.If(step):
        m.d.sync += ring.eq(Mux(counter.last, 1, ring.rotate_left(1)))
    return ring[0]
