"""The end of a pipeline that never stalls."""

from typing import Any

from amaranth import Module, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..parts.counters import Level
from .lanes import fire


def address_bits(latency: int) -> int:
    """Of a place for each beat that is under way, between its reservation and its release."""
    return ceil_log2(latency + 5)


class OutputFifo(wiring.Component):
    """A small FIFO whose places are reserved at the pipeline's entrance.

    ``reserve`` may be high only with ``room``, and each must be followed by one ``push``.
    A beat can pass in every cycle if that takes no more than ``latency`` cycles.
    """

    def __init__(self, shape: ShapeLike, latency: int) -> None:
        self.shape, self.address_bits = shape, address_bits(latency)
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
        m = Module()
        depth = 2**self.address_bits
        m.submodules.places = places = memory.Memory(shape=self.shape, depth=depth, init=[])
        write, read = places.write_port(), places.read_port(domain="comb")
        head, tail = Signal(self.address_bits), Signal(self.address_bits)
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
            self.o.valid.eq(Level(m, "held", depth, self.push, taken).any),
            self.room.eq(Level(m, "reserved", depth, self.reserve, freed).room),
        ]
        return m
