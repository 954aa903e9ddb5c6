"""Stream helpers that the links share."""

from typing import Any, TypeVar

from amaranth import ClockDomain, ClockSignal, DomainRenamer, Module, Value
from amaranth.lib import data, fifo, stream, wiring
from amaranth.lib.wiring import In, Out, flipped

from ...hw.stream.lanes import lanes_of
from ...hw.stream.pipeline import Pipeline
from ...hw.stream.routing import WidthConverter
from ...model.fixed.formats import Format
from ...model.fixed.wires import Wire
from ..protocol import words_per_beat

BYTE = Format(8, 0, signed=False)
BYTES = stream.Signature(8)

_CROSSING_DEPTH = 16  # enough to keep moving while the pointers cross

PartT = TypeVar("PartT")


def beats_of(wire: Wire) -> stream.Signature:
    """The stream that carries all of a wire's samples for one place in each beat."""
    return lanes_of(wire.format, wire.length)


def one_lane(port: stream.Interface) -> stream.Signature:
    """The port's payload as an array of one, since ``Fifo`` and ``Pipeline`` work on lanes."""
    return stream.Signature(data.ArrayLayout(port.payload.shape(), 1))


def emit(p: Pipeline, port: stream.Interface, payload: Value, reserve: Value) -> None:
    """Do as ``Pipeline.emit`` does, for a payload that is a struct or a plain word."""
    lane = one_lane(port).create()
    p.emit(lane, [payload], reserve)
    wiring.connect(p.m, lane, flipped(port))


def chain(
    m: Module, source: stream.Interface, *parts: wiring.Component, sink: stream.Interface
) -> None:
    """Connect ``source`` to ``sink`` through each part's ``i`` and ``o``. Widths must match."""
    for part in parts:
        wiring.connect(m, source, part.i)
        source = part.o
    wiring.connect(m, source, sink)


def add(m: Module, name: str, part: PartT) -> PartT:
    """Add a named submodule, and return it."""
    m.submodules[name] = part
    return part


def reset_domain(m: Module, name: str, reset: Value) -> Module:
    """Add a submodule on the same clock, whose reset is ``reset`` and nothing else."""
    domain = ClockDomain(name, local=True)
    m.domains += domain
    m.d.comb += domain.clk.eq(ClockSignal())
    m.d.comb += domain.rst.eq(reset)
    inner = Module()
    m.submodules[name] = DomainRenamer(name)(inner)
    return inner


class ClockDomainCrossing(wiring.Component):
    """Carries a stream from one clock to another, through an asynchronous FIFO of 16 beats.

    Ports
    -----
    i : In(signature), domain ``i_domain``
        Up to a beat a cycle. It stalls while the FIFO is full.
    o : Out(signature), domain ``o_domain``
        The same beats, a few cycles later. It may stall.
    """

    def __init__(self, signature: stream.Signature, i_domain: str, o_domain: str) -> None:
        super().__init__({"i": In(signature), "o": Out(signature)})
        width = len(Value.cast(self.i.payload))
        self.fifo = fifo.AsyncFIFO(
            width=width, depth=_CROSSING_DEPTH, w_domain=i_domain, r_domain=o_domain
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.fifo = self.fifo
        wiring.connect(m, flipped(self.i), self.fifo.w_stream)
        wiring.connect(m, self.fifo.r_stream, flipped(self.o))
        return m


class Serializer(wiring.Component):
    """Pads each beat of a wire with zeros to whole bytes, and sends those one at a time.

    Ports
    -----
    Both are in the domain ``sync``, and may stall.

    i : In(stream of the wire's beats)
        The beats to send.
    o : Out(stream of 8)
        Each beat's bytes, lowest first, at up to one a cycle.
    """

    def __init__(self, wire: Wire) -> None:
        self.converter = WidthConverter(BYTE, words_per_beat(wire), 1)
        super().__init__({"i": In(beats_of(wire)), "o": Out(BYTES)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.converter = self.converter
        padded = self.converter.i
        beat = self.i.payload.as_value()
        m.d.comb += padded.payload.as_value()[: len(beat)].eq(beat)
        m.d.comb += padded.valid.eq(self.i.valid)
        m.d.comb += self.i.ready.eq(padded.ready)
        wiring.connect(m, self.converter.o, flipped(self.o))
        return m


class Deserializer(wiring.Component):
    """Gathers words into the beats of a wire, and drops the padding of each beat's last word.

    Ports
    -----
    Both are in the domain ``sync``, and may stall.

    i : In(stream of ``bits``)
        Each beat's words, lowest first, at up to one a cycle.
    o : Out(stream of the wire's beats)
        A beat, once its last word has come.
    """

    def __init__(self, wire: Wire, bits: int = 8) -> None:
        word = Format(bits, 0, signed=False)
        self.converter = WidthConverter(word, 1, words_per_beat(wire, bits))
        super().__init__({"i": In(stream.Signature(bits)), "o": Out(beats_of(wire))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.converter = self.converter
        padded = self.converter.o
        beat = self.o.payload.as_value()
        wiring.connect(m, flipped(self.i), self.converter.i)
        m.d.comb += beat.eq(padded.payload.as_value()[: len(beat)])
        m.d.comb += self.o.valid.eq(padded.valid)
        m.d.comb += padded.ready.eq(self.o.ready)
        return m
