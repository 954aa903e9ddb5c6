"""A built-in capture, for a board with no sensor."""

import math
from typing import Any

import numpy as np
from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from ...hw.parts.counters import Counter
from ...hw.stream.pipeline import Pipeline
from ...model.fixed.front_end import as_planes
from ...model.fixed.wires import PlaneWire
from ...model.io.pictures import demo_picture
from ...model.support.seeds import seeded
from ..design import Design
from .streams import beats_of

_FACE = np.s_[60:316, 130:386]


def demo_counts(design: Design) -> np.ndarray:
    """A capture of part of the demo's photograph, as large as its block RAMs allow."""
    source, frame, sensor = design.plan.datapath.source, design.plan.frame, design.model.sensor
    blocks_across = -(-source.format.width * source.length // 18)
    beats = min(max(design.demo_blocks // blocks_across, 1), 4) * 1024
    if isinstance(source, PlaneWire):
        side = max(math.isqrt(beats * source.length // source.planes) // source.length, 1)
        width = height = side * source.length
    else:
        width = height = math.isqrt(beats)
    picture = demo_picture(sensor.high_dynamic_range)[_FACE]
    picture = picture[np.ix_(*(np.arange(n) * len(picture) // n for n in (height, width)))]
    ones = sensor.simulate_ones(picture[: frame.height, : frame.width] * sensor.peak, seeded(0))
    return design.model.network.groups.count(ones)


class DemoSource(wiring.Component):
    """Gives the core's input on ``o``: frames without end, tiled with the built-in capture."""

    def __init__(self, design: Design) -> None:
        self.design = design
        super().__init__({"o": Out(beats_of(design.plan.datapath.source))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, frame = self.design.plan.datapath.source, self.design.plan.frame
        counts = demo_counts(self.design)
        tile = as_planes(counts, source) if isinstance(source, PlaneWire) else counts
        rows, columns = len(counts), tile.shape[1]
        lines, line_beats, _ = frame.shape(source)

        p = Pipeline(m, platform)
        x = Counter(m, "x", line_beats, p.room)
        y = Counter(m, "y", frame.height, x.wraps)
        plane = Counter(m, "plane", lines // frame.height, y.wraps)
        offsets = [
            _offset(m, p.room, x.last, columns, 1),
            _offset(m, x.wraps, y.last, rows, columns),
            _offset(m, y.wraps, plane.last, len(tile) // rows, rows * columns),
        ]
        (beat,) = p.read([tile.reshape(-1, source.length).astype(np.int64)], p.sum([offsets]))
        p.emit(self.o, beat, p.room)
        return m


def _offset(m: Module, step: Any, ends: Any, length: int, stride: int) -> Signal:
    """``stride`` times a count that returns to 0 after ``length`` steps, and where it ``ends``."""
    offset = Signal(range(length * stride))
    with m.If(step & (ends | (offset == (length - 1) * stride))):
        m.d.sync += offset.eq(0)
    with m.Elif(step):
        m.d.sync += offset.eq(offset + stride)
    return offset
