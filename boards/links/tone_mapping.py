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
from .screen import RGB565
from .streams import emit

GREY_PAIRS = stream.Signature(data.StructLayout({"left": 8, "right": 8, "first": 1}))
"""A beat is the grey levels of two neighbouring pixels. ``first`` marks a picture's first pair.

In colour, the two bytes are one pixel as RGB565.
"""

_GREY_BITS = 8
_GREYS = 2**_GREY_BITS
# A level is the natural logarithm of an integer pixel, in ``WHITE_STEPS`` steps a unit.
_DARKEST = 9 * WHITE_STEPS  # below white, where sRGB's first grey level begins
_DROPPED_BITS = curves.LOG_FRACTION - exact_log2(WHITE_STEPS)  # of a logarithm, to make a level
_DIMMEST_WHITE = 1e-3  # photons a plane, so that the noise of a dark scene stays dark
_MOST_BALANCE = round(WHITE_STEPS * math.log(4))  # between two channels' white levels


def grey_thresholds(design: Design) -> np.ndarray:
    """For each grey level, find the lowest pixel that a PNG of the picture shows as bright."""
    format = design.plan.datapath.output.format
    sensor = design.model.sensor
    # A bisection for all the grey levels at once.
    low = np.zeros(_GREYS, np.int64)
    high = np.full(_GREYS, format.high + 1)
    while (low < high).any():
        middle = (low + high) // 2
        shown = on_scale(format.real(middle), sensor.peak, sensor.high_dynamic_range)
        bright_enough = to_bytes(shown, 1) >= np.arange(_GREYS)
        low = np.where((low < high) & ~bright_enough, middle + 1, low)
        high = np.where(bright_enough, middle, high)
    return low


def _srgb_thresholds() -> np.ndarray:
    """For each grey level of sRGB, find the lowest level above the darkest that reaches it."""
    shares_of_white = np.exp(np.arange(-_DARKEST, 1) / WHITE_STEPS)
    greys = Display(1, "srgb", _GREY_BITS).levels(shares_of_white)
    return np.searchsorted(greys, np.arange(_GREYS))


def _level_of(photons: float, format: Format) -> int:
    return round(WHITE_STEPS * math.log(photons * 2.0**format.fraction))


def srgb_greys(pixels: np.ndarray, format: Format, white: int) -> np.ndarray:
    """Compute exactly what the screen shows of a SPAD's integer pixels, at a ``white`` setting."""
    level = curves.logarithm(np.maximum(pixels, 1)) >> _DROPPED_BITS
    white_level = white - WHITE_OF_ONE + _level_of(1, format)
    above_black = np.where(pixels > 0, level - white_level + _DARKEST, 0)
    return np.searchsorted(_srgb_thresholds(), above_black.clip(min=0), "right") - 1


class ToneMapper(wiring.Component):
    """Maps the core's pixels to grey levels, and decimates them to fit the screen.

    A model for any light is shown in sRGB, and any other as its PNG is. In colour, each channel has
    an automatic white level of its own, which balances white.

    Ports
    -----
    All are in the domain ``sync``.

    i : In(stream of the core's output beats)
        Whole pictures from a reset on, at up to a beat a cycle. It stalls only if ``o`` does.
    o : Out(stream of GREY_PAIRS)
        The pixels that the screen shows. A line's odd last pixel fills both halves of a pair.
    white : In(16)
        For a model for any light: the white level in the protocol's steps, or 0 for automatic.
        It is taken between pictures.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        plan = design.plan
        pixels = lanes_of(plan.datapath.output.format, plan.lanes(plan.datapath.output))
        super().__init__({"i": In(pixels), "o": Out(GREY_PAIRS), "white": In(16)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p = Pipeline(m, platform)
        frame = self.design.plan.frame
        place = self.design.placement

        beat = p.admit(self.i)
        x = Counter(m, "x", frame.line_beats, beat)
        y = Counter(m, "y", frame.height, x.wraps)
        kept = beat & _every(m, "x_phase", place.step // frame.pixels_per_beat, beat, x)
        kept &= _every(m, "y_phase", place.step, x.wraps, y)
        column = Counter(m, "column", place.width, kept)
        odd = column.value[0] if place.width > 1 else Const(0)
        pair_ends = kept if place.colour else kept & (odd | column.last)
        first_pair = Signal(init=1)
        with m.If(y.wraps | pair_ends):
            m.d.sync += first_pair.eq(y.wraps)

        if place.colour:
            pair = self._in_colour(p, kept, y.wraps)
        else:
            pair = self._in_grey(p, kept, y.wraps, odd)
        m.d.comb += pair.first.eq(p.align(first_pair))
        (registered_pair,) = p.step([pair])
        emit(p, self.o, registered_pair, pair_ends)
        return m

    def _in_grey(self, p: Pipeline, kept: Value, ends: Value, odd: Value) -> data.View:
        """Pair each grey level with the one before it."""
        m = p.m
        (pixel,) = p.step([self.i.payload[0]])
        if self.design.model.any_planes:
            auto = self._auto_white()
            m.submodules.auto_white = auto
            level = self._above_black(p, pixel, kept, ends, auto, auto.white)
            grey = _search(p, level, _srgb_thresholds())
        else:
            grey = _search(p, pixel, grey_thresholds(self.design))

        previous_grey = Signal(_GREY_BITS, reset_less=True)
        with m.If(p.arrives(kept)):
            m.d.sync += previous_grey.eq(grey)
        pair = Signal.like(self.o.payload)
        m.d.comb += pair.left.eq(Mux(p.align(odd), previous_grey, grey))
        m.d.comb += pair.right.eq(grey)
        return pair

    def _in_colour(self, p: Pipeline, kept: Value, ends: Value) -> data.View:
        """Map the three channels side by side, and keep their highest bits."""
        m = p.m
        autos = [self._auto_white() for _ in RGB565]
        m.submodules += autos
        brightest: Value = autos[0].white
        for auto in autos[1:]:
            brightest = registered(m, Mux(auto.white > brightest, auto.white, brightest))
        dimmest = registered(m, brightest - _MOST_BALANCE)

        samples = p.step(list(self.i.payload))
        start = p.latency
        channels = []
        for sample, auto, bits in zip(samples, autos, RGB565, strict=True):
            p.latency = start
            white = registered(m, Mux(auto.white > dimmest, auto.white, dimmest))
            level = self._above_black(p, sample, kept, ends, auto, white)
            channels.append(_search(p, level, _srgb_thresholds())[-bits:])
        pair = Signal.like(self.o.payload)
        m.d.comb += Cat(pair.left, pair.right).eq(Cat(channels))
        return pair

    def _auto_white(self) -> AutoWhite:
        format = self.design.plan.datapath.output.format
        place = self.design.placement
        return AutoWhite(
            place.width * place.height,
            first=_level_of(self.design.model.sensor.peak, format),
            dimmest=_level_of(_DIMMEST_WHITE, format),
        )

    def _above_black(
        self, p: Pipeline, pixel: Value, kept: Value, ends: Value, auto: AutoWhite, white: Value
    ) -> Value:
        """A pixel's level above black, which is ``_DARKEST`` below the picture's white level.

        ``kept`` marks the pixels that are shown and ``ends`` a picture's last, both at latency 0.
        They go to ``auto``. Unless a level is given, ``white`` is the picture's.
        """
        m = p.m
        format = self.design.plan.datapath.output.format
        pixel_latency = p.latency
        at_least_one = p.step([pixel | (pixel == 0)])
        (log,) = logarithm(p, at_least_one)
        level = log[_DROPPED_BITS:][:LEVEL_BITS]

        valid = p.arrives(kept)
        ends = p.arrives(ends)
        m.d.comb += auto.level.eq(level)
        m.d.comb += auto.valid.eq(valid)
        m.d.comb += auto.ends.eq(ends)

        given_white = registered(m, self.white + (_level_of(1, format) - WHITE_OF_ONE))
        is_given = registered(m, self.white.any())
        next_black = registered(m, Mux(is_given, given_white, white) - _DARKEST)
        black = Signal.like(next_black, reset_less=True)
        in_picture = Signal()
        m.d.sync += in_picture.eq((in_picture | valid) & ~ends)
        with m.If(ends | ~(in_picture | valid)):
            m.d.sync += black.eq(next_black)

        (difference,) = p.step([level - black])
        is_black = difference[-1] | p.align(pixel == 0, pixel_latency)
        (above_black,) = p.step([Mux(is_black, 0, difference[:-1])])
        return above_black


def _search(p: Pipeline, value: Value, thresholds: np.ndarray) -> Value:
    """Find the grey level by a binary search, which suits any width of pixel and any curve."""
    grey: Value = Const(0, 0)
    for bit in reversed(range(_GREY_BITS)):
        # The thresholds that decide this bit, by the bits above it.
        deciding = thresholds[2**bit :: 2 ** (bit + 1), None]
        since = p.latency
        ((threshold,),) = p.read([deciding], [grey])
        value = p.align(value, since)
        grey = p.align(grey, since)
        value, grey = p.step([value, Cat(value >= threshold, grey)])
    return grey


def _every(m: Module, name: str, period: int, step: Value, counter: Counter) -> Value:
    """Make a flag that is high where ``counter`` is a multiple of ``period``."""
    ring = Signal(period, name=name, init=1)
    with m.If(step):
        m.d.sync += ring.eq(Mux(counter.last, 1, ring.rotate_left(1)))
    return ring[0]
