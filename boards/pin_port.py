"""A synchronous parallel port that carries the core's streams over header pins."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..hw.core import Core
from ..hw.parts.buffers import Fifo
from ..hw.parts.plumbing import Regroup
from ..hw.parts.streams import lanes_of, moves
from ..hw.planning import Plan
from ..model.fixed.formats import Format
from ..model.fixed.wires import Wire

INPUT_PINS, OUTPUT_PINS = 24, 16
_BUFFERED_WORDS = 32


def words_per_beat(wire: Wire, pins: int) -> int:
    return -(-wire.format.width * wire.length // pins)


def port_cycles_per_pixel(plan: Plan) -> float:
    """The port moves a word a cycle each way."""
    source, pixels = plan.datapath.source, plan.datapath.output
    beats = plan.frame.elements(source) / source.length / plan.frame.pixels
    return max(beats * words_per_beat(source, INPUT_PINS), words_per_beat(pixels, OUTPUT_PINS))


class PinPort(wiring.Component):
    """A core behind words of pin width, lowest bits first.

    Pins pass through registers, so ``ready`` cannot act at once. A word moves in every cycle in
    which ``valid`` is high, and ``ready`` only asks for more: up to 8 words may follow its fall.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        super().__init__(
            {
                "in_data": In(INPUT_PINS),
                "in_valid": In(1),
                "in_ready": Out(1),
                "out_data": Out(OUTPUT_PINS),
                "out_valid": Out(1),
                "out_ready": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        datapath = self.plan.datapath
        word_in, word_out = (Format(pins, 0, signed=False) for pins in (INPUT_PINS, OUTPUT_PINS))
        m.submodules.core = core = Core(self.plan)
        m.submodules.arrivals = arrivals = Fifo(lanes_of(word_in, 1), _BUFFERED_WORDS)
        m.submodules.join = join = Regroup(word_in, 1, words_per_beat(datapath.source, INPUT_PINS))
        m.submodules.split = split = Regroup(
            word_out, words_per_beat(datapath.output, OUTPUT_PINS), 1
        )

        wiring.connect(m, arrivals.o, join.i)
        for source, sink in ((join.o, core.i), (core.o, split.i)):
            m.d.comb += [
                sink.payload.as_value().eq(source.payload),
                sink.valid.eq(source.valid),
                source.ready.eq(sink.ready),
            ]

        waiting, left = Signal(range(2 * _BUFFERED_WORDS)), Signal()
        m.d.sync += [
            arrivals.i.payload.as_value().eq(self.in_data),
            arrivals.i.valid.eq(self.in_valid),
            left.eq(moves(arrivals.o)),
            waiting.eq(waiting + moves(arrivals.i) - left),
            self.in_ready.eq(waiting < _BUFFERED_WORDS // 2),
            split.o.ready.eq(self.out_ready),
            self.out_valid.eq(moves(split.o)),
            self.out_data.eq(split.o.payload),
        ]
        return m
