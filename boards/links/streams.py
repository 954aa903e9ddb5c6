"""Small pieces that the links share."""

from typing import Any

from amaranth import ClockDomain, ClockSignal, DomainRenamer, Module, Signal, Value
from amaranth.lib import fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from ...hw.stream.lanes import lanes_of
from ...model.fixed.formats import Format


def word(bits: int) -> Format:
    return Format(bits, 0, signed=False)


def words(bits: int) -> stream.Signature:
    return lanes_of(word(bits), 1)


BYTES = words(8)


def bits_of(port: Any) -> Value:
    return Value.cast(port.payload)


def pipe(m: Module, source: Any, sink: Any) -> None:
    """Join two streams bit for bit. The wider payload is cut or padded at the top."""
    m.d.comb += [
        bits_of(sink).eq(bits_of(source)),
        sink.valid.eq(source.valid),
        source.ready.eq(sink.ready),
    ]


def add(m: Module, name: str, part: Any) -> Any:
    m.submodules[name] = part
    return part


def restartable(m: Module, name: str, reset: Value) -> Module:
    """A submodule on the same clock, whose reset is ``reset`` and nothing else."""
    m.domains += (domain := ClockDomain(name, local=True))
    m.d.comb += [domain.clk.eq(ClockSignal()), domain.rst.eq(reset)]
    m.submodules[name] = DomainRenamer(name)(inner := Module())
    return inner


def slot(m: Module, source: Any) -> tuple[Signal, Signal]:
    """A register that takes a beat when it is empty. Returns the beat, and the flag to clear."""
    beat, full = Signal(len(bits_of(source)), reset_less=True), Signal()
    m.d.comb += source.ready.eq(~full)
    with m.If(~full):
        m.d.sync += [beat.eq(bits_of(source)), full.eq(source.valid)]
    return beat, full


class ClockDomainCrossing(wiring.Component):
    """A stream from one clock domain to another."""

    def __init__(self, bits: int, source: str, sink: str) -> None:
        self.fifo = fifo.AsyncFIFO(width=bits, depth=16, w_domain=source, r_domain=sink)
        super().__init__({"i": In(words(bits)), "o": Out(words(bits))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.fifo = self.fifo
        pipe(m, self.i, self.fifo.w_stream)
        pipe(m, self.fifo.r_stream, self.o)
        return m
