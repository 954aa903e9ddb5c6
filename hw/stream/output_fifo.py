"""The end of a pipeline that never stalls."""

from typing import Any

from amaranth import Module, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..parts.counters import Level
from ..vendor.ecp5 import in_logic
from .lanes import fire


def full_rate_depth(latency: int) -> int:
    """The depth that passes a beat every cycle, with ``latency`` from ``reserve`` to ``push``."""
    return 2 ** ceil_log2(latency + 5)


class OutputFifo(wiring.Component):
    """A FIFO with credits: its entries are reserved at the pipeline's entrance.

    ``reserve`` may be high only with ``room``, and each must be followed by one ``push``.
    ``depth`` is a power of two.
    """

    def __init__(self, shape: ShapeLike, depth: int) -> None:
        self.shape, self.depth = shape, depth
        super().__init__(
            {
                "room": Out(1),
                "reserve": In(1),
                "push": In(1),
                "data": In(shape),
                "o": Out(stream.Signature(shape)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, depth = Module(), self.depth
        entries = memory.Memory(shape=self.shape, depth=depth, init=[], attrs=in_logic(platform))
        m.submodules.entries = entries
        write, read = entries.write_port(), entries.read_port(domain="comb")
        head, tail = Signal(range(depth)), Signal(range(depth))
        taken, freed = fire(self.o), Signal()

        m.d.sync += freed.eq(taken)
        with m.If(self.push):
            m.d.sync += head.eq(head + 1)
        with m.If(taken):
            m.d.sync += tail.eq(tail + 1)
        m.d.comb += [
            write.addr.eq(head),
            write.data.eq(self.data),
            write.en.eq(self.push),
            read.addr.eq(tail),
            self.o.payload.eq(read.data),
            self.o.valid.eq(Level(m, "stored", depth, self.push, taken).any),
            self.room.eq(Level(m, "reserved", depth, self.reserve, freed).room),
        ]
        return m
