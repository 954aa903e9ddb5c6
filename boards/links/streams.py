"""Stream helpers that the links share."""

from typing import Any

from amaranth import ClockDomain, ClockSignal, DomainRenamer, Module, Signal, Value
from amaranth.lib import data, fifo, stream, wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.stream.lanes import lanes_of
from ...hw.stream.pipeline import Pipeline
from ...hw.stream.routing import WidthConverter
from ...model.fixed.formats import Format
from ...model.fixed.wires import Wire
from ..protocol import words_per_beat

BYTES = stream.Signature(8)


def beats_of(wire: Wire) -> stream.Signature:
    return lanes_of(wire.format, wire.length)


def one_lane(port: Any) -> stream.Signature:
    """The port's payload as an array of one, since ``Fifo`` and ``Pipeline`` work on lanes."""
    return stream.Signature(data.ArrayLayout(port.payload.shape(), 1))


def emit(p: Pipeline, port: Any, payload: Value, reserve: Value) -> None:
    """``Pipeline.emit``, for a payload that is a struct or a plain word."""
    p.emit(lane := one_lane(port).create(), [payload], reserve)
    wiring.connect(p.m, lane, flipped(port))


def chain(m: Module, source: Any, *parts: Any, sink: Any) -> None:
    """Connect ``source`` to ``sink`` through each part's ``i`` and ``o``. Widths must match."""
    for part in parts:
        wiring.connect(m, source, part.i)
        source = part.o
    wiring.connect(m, source, sink)


def add(m: Module, name: str, part: Any) -> Any:
    m.submodules[name] = part
    return part


def reset_domain(m: Module, name: str, reset: Value) -> Module:
    """A submodule on the same clock, whose reset is ``reset`` and nothing else."""
    m.domains += (domain := ClockDomain(name, local=True))
    m.d.comb += [domain.clk.eq(ClockSignal()), domain.rst.eq(reset)]
    m.submodules[name] = DomainRenamer(name)(inner := Module())
    return inner


def holding_register(m: Module, source: Any) -> tuple[Any, Signal]:
    """Takes a beat when it is empty. Returns the payload, and the flag that its reader clears."""
    holding, full = Signal(source.payload.shape(), reset_less=True), Signal()
    m.d.comb += source.ready.eq(~full)
    with m.If(~full):
        m.d.sync += [holding.eq(source.payload), full.eq(source.valid)]
    return holding, full


class ClockDomainCrossing(wiring.Component):
    """An asynchronous FIFO, from ``i`` in ``i_domain`` to ``o`` in ``o_domain``."""

    def __init__(self, signature: stream.Signature, i_domain: str, o_domain: str) -> None:
        super().__init__({"i": In(signature), "o": Out(signature)})
        width = len(Value.cast(self.i.payload))
        self.fifo = fifo.AsyncFIFO(width=width, depth=16, w_domain=i_domain, r_domain=o_domain)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wiring.connect(m, flipped(self.i), add(m, "fifo", self.fifo).w_stream)
        wiring.connect(m, self.fifo.r_stream, flipped(self.o))
        return m


class Serializer(wiring.Component):
    """Pads each beat on ``i`` with zeros to whole bytes, which leave on ``o``, lowest first."""

    def __init__(self, wire: Wire) -> None:
        self.converter = WidthConverter(Format(8, 0, signed=False), words_per_beat(wire), 1)
        super().__init__({"i": In(beats_of(wire)), "o": Out(BYTES)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        padded, beat = add(m, "converter", self.converter).i, self.i.payload.as_value()
        m.d.comb += padded.payload.as_value()[: len(beat)].eq(beat)
        m.d.comb += [padded.valid.eq(self.i.valid), self.i.ready.eq(padded.ready)]
        wiring.connect(m, self.converter.o, flipped(self.o))
        return m


class Deserializer(wiring.Component):
    """Gathers words of ``bits`` on ``i``, lowest first, into beats on ``o``, less the padding."""

    def __init__(self, wire: Wire, bits: int = 8) -> None:
        word = Format(bits, 0, signed=False)
        self.converter = WidthConverter(word, 1, words_per_beat(wire, bits))
        super().__init__({"i": In(stream.Signature(bits)), "o": Out(beats_of(wire))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        padded, beat = add(m, "converter", self.converter).o, self.o.payload.as_value()
        wiring.connect(m, flipped(self.i), self.converter.i)
        m.d.comb += beat.eq(padded.payload.as_value()[: len(beat)])
        m.d.comb += [self.o.valid.eq(padded.valid), padded.ready.eq(self.o.ready)]
        return m
