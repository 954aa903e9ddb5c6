"""Streams and pulses from one clock to another. No reset touches them, so none can upset them."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import memory, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from .lanes import fire


def synchronized(m: Module, value: Value, domain: str) -> Signal:
    """A register's value in another domain. Only one of its bits may change at a time."""
    m.submodules += FFSynchronizer(value, seen := Signal(len(value)), o_domain=domain)
    return seen


def pulses(m: Module, pulse: Value, source: str, domain: str) -> Value:
    """A pulse in ``domain`` for each in ``source``, if they are a few cycles apart."""
    toggle, before = Signal(reset_less=True), Signal(reset_less=True)
    m.d[source] += toggle.eq(toggle ^ pulse)
    m.d[domain] += before.eq(seen := synchronized(m, toggle, domain))
    return seen ^ before


class DualClockFifo(wiring.Component):
    """From ``i`` in ``i_domain`` to ``o`` in ``o_domain``. ``depth`` is a power of two."""

    def __init__(
        self, signature: stream.Signature, depth: int, i_domain: str, o_domain: str
    ) -> None:
        self.depth, self.domains = depth, (i_domain, o_domain)
        super().__init__({"i": In(signature), "o": Out(signature)})

    def elaborate(self, platform: Any) -> Module:
        m, (writer, reader), bits = Module(), self.domains, exact_log2(self.depth)
        width, style = len(Value.cast(self.i.payload)), {"ram_style": "distributed"}
        m.submodules.entries = entries = memory.Memory(
            shape=width, depth=self.depth, init=[], attrs=style if bits <= 6 else None
        )
        write, read = entries.write_port(domain=writer), entries.read_port(domain="comb")
        word, valid = Signal(width, reset_less=True), Signal(reset_less=True)
        waiting, moves = Signal(), ~valid | self.o.ready
        head, head_code = self._pointer(m, writer, fire(self.i))
        tail, tail_code = self._pointer(m, reader, moves & waiting)
        m.d.comb += [
            self.i.ready.eq(head_code != synchronized(m, tail_code, writer) ^ 3 << bits - 1),
            waiting.eq(tail_code != synchronized(m, head_code, reader)),
            write.addr.eq(head),
            write.data.eq(self.i.payload),
            write.en.eq(fire(self.i)),
            read.addr.eq(tail),
            self.o.payload.eq(word),
            self.o.valid.eq(valid),
        ]
        with m.If(moves):
            m.d[reader] += [word.eq(read.data), valid.eq(waiting)]
        return m

    def _pointer(self, m: Module, domain: str, step: Value) -> tuple[Signal, Signal]:
        """In binary and in Gray code, with a bit more than an address has."""
        count, code = (Signal(range(2 * self.depth), reset_less=True) for _ in range(2))
        following = (count + 1)[: len(count)]
        with m.If(step):
            m.d[domain] += [count.eq(following), code.eq(following ^ following[1:])]
        return count, code
