"""Streams and pulses from one clock to another. No reset touches them, so none can upset them."""

import math

from amaranth import Module, Signal, Value
from amaranth.lib import memory, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ..parts.memory import DEEPEST_IN_LOGIC, fewest_blocks
from .lanes import fire

_DEEPEST_MOVED_TO_LOGIC = 128  # words; a read chooses among them all within one cycle


def synchronized(m: Module, value: Value, domain: str) -> Signal:
    """Bring a register's value into another domain. Only one of its bits may change at a time."""
    name = value.name if isinstance(value, Signal) else "value"
    seen = Signal(len(value), name=f"{name}_in_{domain}")
    m.submodules += FFSynchronizer(value, seen, o_domain=domain)
    return seen


def mark_capture(platform: object, register: Signal, domain: str) -> None:
    """Tell an export that a register in ``domain`` takes steady data from the other clock."""
    if hasattr(platform, "mark_capture"):
        platform.mark_capture(register, domain)


def pulses(m: Module, pulse: Value, source: str, domain: str) -> Value:
    """Give a pulse in ``domain`` for each in ``source``, if they are a few cycles apart."""
    toggle = Signal(reset_less=True)
    m.d[source] += toggle.eq(toggle ^ pulse)
    seen = synchronized(m, toggle, domain)
    seen_before = Signal(reset_less=True)
    m.d[domain] += seen_before.eq(seen)
    return seen ^ seen_before


class DualClockFifo(wiring.Component):
    """Carries a stream from one clock domain to another. ``depth`` is a power of two.

    Ports
    -----
    i : In(signature), domain ``i_domain``
        Up to a beat a cycle. ``ready`` is low while ``depth`` beats seem to wait: it learns of
        each that leaves two cycles late.
    o : Out(signature), domain ``o_domain``
        Up to a beat a cycle, from a register, about three cycles after it came in.
    """

    def __init__(
        self, signature: stream.Signature, depth: int, i_domain: str, o_domain: str
    ) -> None:
        self.depth = depth
        self.i_domain = i_domain
        self.o_domain = o_domain
        super().__init__({"i": In(signature), "o": Out(signature)})
        self.width = len(Value.cast(self.i.payload))
        self.in_blocks = depth > DEEPEST_IN_LOGIC

    @property
    def blocks(self) -> int:
        """The number of an ECP5's block RAMs that its entries would take."""
        return fewest_blocks(self.width, self.depth)

    @property
    def bits_per_block(self) -> float:
        """How full its blocks are. Up to the platform's ``sparsest_block``, logic replaces them."""
        if self.depth > _DEEPEST_MOVED_TO_LOGIC:
            return math.inf
        return self.width * self.depth / self.blocks

    def elaborate(self, platform: object) -> Module:
        m = Module()
        width = self.width
        moved = self.bits_per_block <= getattr(platform, "sparsest_block", 0)
        style = None if self.in_blocks and not moved else {"ram_style": "distributed"}
        entries = memory.Memory(shape=width, depth=self.depth, init=[], attrs=style)
        m.submodules.entries = entries
        write = entries.write_port(domain=self.i_domain)
        read = entries.read_port(domain="comb")

        word = Signal(width, reset_less=True)
        mark_capture(platform, word, self.o_domain)
        valid = Signal(reset_less=True)
        waiting = Signal()
        moves = ~valid | self.o.ready
        head, head_gray = self._pointer(m, "head", self.i_domain, fire(self.i))
        tail, tail_gray = self._pointer(m, "tail", self.o_domain, moves & waiting)
        tail_seen = synchronized(m, tail_gray, self.i_domain)
        head_seen = synchronized(m, head_gray, self.o_domain)
        # In Gray code, a pointer that is a whole turn ahead differs in its top two bits.
        whole_turn = 0b11 << (exact_log2(self.depth) - 1)
        m.d.comb += [
            self.i.ready.eq(head_gray != (tail_seen ^ whole_turn)),
            waiting.eq(tail_gray != head_seen),
            write.addr.eq(head),
            write.data.eq(self.i.payload),
            write.en.eq(fire(self.i)),
            read.addr.eq(tail),
            self.o.payload.eq(word),
            self.o.valid.eq(valid),
        ]
        with m.If(moves):
            m.d[self.o_domain] += word.eq(read.data)
            m.d[self.o_domain] += valid.eq(waiting)
        return m

    def _pointer(self, m: Module, name: str, domain: str, step: Value) -> tuple[Signal, Signal]:
        """Count steps in binary and in Gray code, with a bit more than an address has."""
        binary = Signal(range(2 * self.depth), name=name, reset_less=True)
        gray = Signal(range(2 * self.depth), name=f"{name}_gray", reset_less=True)
        following = (binary + 1)[: len(binary)]
        with m.If(step):
            m.d[domain] += binary.eq(following)
            m.d[domain] += gray.eq(following ^ following[1:])
        return binary, gray
