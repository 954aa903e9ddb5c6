"""The end of a pipeline that never stalls."""

from amaranth import Module, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..parts.counters import Level
from ..vendor.ecp5 import in_logic
from .lanes import fire

_CREDIT_CYCLES = 5  # enough for a pushed entry to leave, and for its credit to show in ``room``


def full_rate_depth(latency: int) -> int:
    """Find the depth that passes a beat a cycle, with ``latency`` from ``reserve`` to ``push``."""
    return 2 ** ceil_log2(latency + _CREDIT_CYCLES)


class OutputFifo(wiring.Component):
    """A FIFO with credits: its entries are reserved at the pipeline's entrance.

    ``depth`` is a power of two.

    Ports
    -----
    room : Out(1)
        High while an entry is unreserved. It rises two cycles after a beat leaves a full FIFO.
    reserve : In(1)
        Reserves an entry. It may be high only with ``room``.
    push : In(1)
        Stores ``data``. It must be high once for each ``reserve``, any number of cycles later.
    data : In(shape)
        Taken with ``push``.
    o : Out(stream of shape)
        The oldest entry, from the cycle after its ``push``.
    """

    def __init__(self, shape: ShapeLike, depth: int) -> None:
        self.shape = shape
        self.depth = depth
        super().__init__(
            {
                "room": Out(1),
                "reserve": In(1),
                "push": In(1),
                "data": In(shape),
                "o": Out(stream.Signature(shape)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        depth = self.depth
        entries = memory.Memory(shape=self.shape, depth=depth, init=[], attrs=in_logic(platform))
        m.submodules.entries = entries
        write = entries.write_port()
        read = entries.read_port(domain="comb")
        head = Signal(range(depth))
        tail = Signal(range(depth))
        taken = fire(self.o)
        freed = Signal()

        m.d.sync += freed.eq(taken)
        with m.If(self.push):
            m.d.sync += head.eq(head + 1)
        with m.If(taken):
            m.d.sync += tail.eq(tail + 1)
        stored = Level(m, "stored", depth, self.push, taken)
        reserved = Level(m, "reserved", depth, self.reserve, freed)
        m.d.comb += [
            write.addr.eq(head),
            write.data.eq(self.data),
            write.en.eq(self.push),
            read.addr.eq(tail),
            self.o.payload.eq(read.data),
            self.o.valid.eq(stored.any),
            self.room.eq(reserved.room),
        ]
        return m
