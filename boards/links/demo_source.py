"""A built-in capture, for a board with no sensor."""

import math
from typing import Any

import numpy as np
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from ...hw.parts.counters import Counter, strided_offset
from ...hw.stream.pipeline import Pipeline
from ...model.engines.samples import photograph_for
from ...model.fixed.front_end import as_planes
from ...model.fixed.wires import PlaneWire
from ...model.planes import with_usual_cfa
from ...model.support.seeds import seeded
from ..design import Design
from .streams import beats_of

_FACE = np.s_[60:316, 130:386]  # a square of the demo's photograph
_BLOCK_WIDTH = 18  # an ECP5's block RAM, as 1,024 words of 18 bits
_BLOCK_DEPTH = 1024
_MOST_BLOCKS_DEEP = 4  # enough for 64×64 pixels


def demo_counts(design: Design) -> np.ndarray:
    """Simulate a capture of part of the demo's photograph, as large as its block RAMs allow."""
    frame = design.plan.frame
    model = with_usual_cfa(design.model)
    sensor = model.sensor
    side = _tile_side(design)
    face = photograph_for(model)[_FACE]
    period = math.lcm(*sensor.cfa.pattern.shape) if sensor.cfa else 1
    if period <= side:
        side -= side % period  # so that a filter stays in register from tile to tile
    else:  # only grey suits any filter
        face = face.mean(axis=-1)
    kept = np.arange(side) * len(face) // side
    tile = face[np.ix_(kept, kept)][: frame.height, : frame.width]
    ones = sensor.simulate_ones(tile * sensor.peak, seeded(0))
    return design.model.network.groups.count(ones)


def _tile_side(design: Design) -> int:
    """The pixels along a side of the largest square capture that the demo's block RAMs hold."""
    source = design.plan.datapath.source
    blocks_across = math.ceil(source.format.width * source.length / _BLOCK_WIDTH)
    blocks_deep = max(design.demo_blocks // blocks_across, 1)
    beats = min(blocks_deep, _MOST_BLOCKS_DEEP) * _BLOCK_DEPTH
    if not isinstance(source, PlaneWire):
        return math.isqrt(beats)
    # A beat is a run of pixels in one plane, and a line must be whole beats.
    pixels = beats * source.length // source.planes
    line_beats = max(math.isqrt(pixels) // source.length, 1)
    return line_beats * source.length


class DemoSource(wiring.Component):
    """Makes frames for the core without end, by tiling them with the built-in capture.

    Ports
    -----
    o : Out(stream of the core's input, one pixel or one run of a plane a beat), domain ``sync``
        Up to a beat a cycle. It may stall. After a reset it begins with a frame's first beat.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        super().__init__({"o": Out(beats_of(design.plan.datapath.source))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source = self.design.plan.datapath.source
        frame = self.design.plan.frame
        counts = demo_counts(self.design)
        tile = as_planes(counts, source) if isinstance(source, PlaneWire) else counts
        rows = len(counts)
        columns = tile.shape[1]
        planes = len(tile) // rows
        lines, line_beats, _ = frame.shape(source)

        p = Pipeline(m, platform)
        x = Counter(m, "x", line_beats, p.room)
        y = Counter(m, "y", frame.height, x.wraps)
        plane = Counter(m, "plane", lines // frame.height, y.wraps)
        offsets = [
            strided_offset(m, "column_offset", p.room, x.last, columns, 1),
            strided_offset(m, "row_offset", x.wraps, y.last, rows, columns),
            strided_offset(m, "plane_offset", y.wraps, plane.last, planes, rows * columns),
        ]
        (address,) = p.sum([offsets])
        table = tile.reshape(-1, source.length).astype(np.int64)
        (beat,) = p.read([table], [address])
        p.emit(self.o, beat, p.room)
        return m
