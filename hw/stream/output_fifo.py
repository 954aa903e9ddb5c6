"""The end of a pipeline that never stalls."""

from amaranth import Cat, Module, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from ..vendor.ecp5 import in_logic
from .lanes import fire

_CREDIT_CYCLES = 5  # enough for a pushed entry to leave, and for its credit to show in ``room``
_LEAST_DEPTH = 16  # a LUT RAM has so many, and a spare address pin would take a LUT to tie it
# The bits that a longest-period LFSR of each width feeds back.
_TAPS = {
    1: (0,),
    2: (1, 0),
    3: (2, 1),
    4: (3, 2),
    5: (4, 2),
    6: (5, 4),
    7: (6, 5),
    8: (7, 5, 4, 3),
    9: (8, 4),
}


def full_rate_depth(latency: int) -> int:
    """Find the depth that passes a beat a cycle, with ``latency`` from ``reserve`` to ``push``."""
    return max(2 ** ceil_log2(latency + _CREDIT_CYCLES), _LEAST_DEPTH)


class _Pointer:
    """Visits each of ``depth`` places in turn, as a de Bruijn counter, which takes a single LUT.

    A core has hundreds of these FIFOs, whose binary counters would outweigh their entries.
    """

    def __init__(self, m: Module, name: str, depth: int, step: Value) -> None:
        bits = exact_log2(depth)
        self.place = Signal(bits, name=name)
        kept = self.place[:-1]
        linear = Cat(self.place[tap] for tap in _TAPS[bits]).xor()
        self.following = Cat(linear ^ (kept == 0), kept)
        with m.If(step):
            m.d.sync += self.place.eq(self.following)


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
                "room": Out(1, init=1),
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
        taken = fire(self.o)
        freed = Signal()
        m.d.sync += freed.eq(taken)

        head = _Pointer(m, "head", depth, self.push)
        tail = _Pointer(m, "tail", depth, taken)
        with m.If(self.push | taken):
            m.d.sync += self.o.valid.eq(self.push | (tail.following != head.place))

        # The credits have their own pointers, which can lie near the pipeline's entrance.
        reserved = _Pointer(m, "reserved", depth, self.reserve)
        released = _Pointer(m, "released", depth, freed)
        with m.If(self.reserve | freed):
            m.d.sync += self.room.eq(freed | (reserved.following != released.place))

        m.d.comb += [
            write.addr.eq(head.place),
            write.data.eq(self.data),
            write.en.eq(self.push),
            read.addr.eq(tail.place),
            self.o.payload.eq(read.data),
        ]
        return m
