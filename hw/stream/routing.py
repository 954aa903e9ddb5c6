"""Width converters and forks."""

import math
from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...model.fixed.formats import Format
from ...model.fixed.wires import Wire
from ..parts.counters import Counter
from ..vendor.ice40 import targets_ice40
from .lanes import lanes_of, shape_of
from .pipeline import Pipeline


class WidthConverter(wiring.Component):
    """The same samples in the same order, with another count of them in a beat.

    If they come in lines of ``line`` samples, each is padded to whole beats on both sides.
    """

    def __init__(
        self, format: Format, lanes_in: int, lanes_out: int, line: int | None = None
    ) -> None:
        self.format, self.lanes_in, self.lanes_out, self.line = format, lanes_in, lanes_out, line
        super().__init__(
            {"i": In(lanes_of(format, lanes_in)), "o": Out(lanes_of(format, lanes_out))}
        )

    @staticmethod
    def line_cycles(lanes_in: int, lanes_out: int, line: int) -> int:
        return (line + -line % math.lcm(lanes_in, lanes_out)) // min(lanes_in, lanes_out)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        common = math.lcm(self.lanes_in, self.lanes_out)
        if common == self.lanes_out:
            self._gather(m, Pipeline(m, platform))
        elif common == self.lanes_in:
            self._scatter(m, Pipeline(m, platform))
        else:
            gather = WidthConverter(self.format, self.lanes_in, common, self.line)
            scatter = WidthConverter(self.format, common, self.lanes_out, self.line)
            m.submodules.gather, m.submodules.scatter = gather, scatter
            wiring.connect(m, wiring.flipped(self.i), gather.i)
            wiring.connect(m, gather.o, scatter.i)
            wiring.connect(m, scatter.o, wiring.flipped(self.o))
        return m

    def _in_padding(self, m: Module, step: Value) -> Value:
        """High for the steps of a line that only the wider side has."""
        if self.line:
            steps = self.line_cycles(self.lanes_in, self.lanes_out, self.line)
            if steps > (used := -(-self.line // min(self.lanes_in, self.lanes_out))):
                return Counter(m, "x", steps, step).at_least(used)
        return Const(0)

    def _gather(self, m: Module, p: Pipeline) -> None:
        padding = self._in_padding(m, beat := Signal())
        m.d.comb += [beat.eq(p.room & (self.i.valid | padding)), self.i.ready.eq(p.room & ~padding)]
        part = Counter(m, "part", self.lanes_out // self.lanes_in, beat)
        arriving = p.retime(list(self.i.payload))
        gathered = [Signal(shape_of(self.format), reset_less=True) for _ in range(self.lanes_out)]
        with m.If(p.arrives(beat)):
            shifted = [*gathered[self.lanes_in :], *arriving]
            m.d.sync += [lane.eq(value) for lane, value in zip(gathered, shifted, strict=True)]
        p.latency += 1
        p.emit(self.o, gathered, part.wraps)

    def _scatter(self, m: Module, p: Pipeline) -> None:
        lanes = self.lanes_out
        beat = self.i.valid & p.room
        part = Counter(m, "part", self.lanes_in // lanes, beat)
        m.d.comb += self.i.ready.eq(p.room & part.last)
        whole = p.retime(list(self.i.payload))
        index = p.align(part.value)
        parts = p.step([Array(whole[k::lanes])[index] for k in range(lanes)])
        p.emit(self.o, parts, beat & ~self._in_padding(m, beat))


def regrouped(m: Module, source: Any, wire: Wire, width: int, pixels: int) -> Any:
    """A stream of lines of ``width`` pixels, with another number of ``pixels`` in a beat."""
    if len(source.payload) == (lanes := pixels * wire.length):
        return source
    converter = WidthConverter(wire.format, len(source.payload), lanes, width * wire.length)
    m.submodules += converter
    wiring.connect(m, source, converter.i)
    return converter.o


def in_lockstep(m: Module, whole: wiring.Component, copies: Sequence[wiring.Component]) -> None:
    """Share out the lanes of each stream among copies of a part. One no wider goes to them all.

    Their handshakes depend on no data, so the first answers for the others.
    """
    m.submodules += copies
    for name, member in whole.signature.members.items():
        if member.is_signature:
            outer, inner = getattr(whole, name), [getattr(copy, name) for copy in copies]
            payloads = Cat(port.payload for port in inner)
            if member.flow == Out:
                m.d.comb += [outer.payload.eq(payloads), outer.valid.eq(inner[0].valid)]
                m.d.comb += [port.ready.eq(outer.ready) for port in inner]
            else:
                bits = outer.payload.as_value()
                m.d.comb += payloads.eq(bits.replicate(len(payloads) // len(bits)))
                m.d.comb += [port.valid.eq(outer.valid) for port in inner]
                m.d.comb += outer.ready.eq(inner[0].ready)


class PixelConverters(wiring.Component):
    """A width converter for each of the ``pixels`` of a beat."""

    def __init__(self, format: Format, lanes_in: int, lanes_out: int, pixels: int) -> None:
        self.copies = [WidthConverter(format, lanes_in, lanes_out) for _ in range(pixels)]
        i, o = (lanes_of(format, pixels * lanes) for lanes in (lanes_in, lanes_out))
        super().__init__({"i": In(i), "o": Out(o)})

    def elaborate(self, platform: Any) -> Module:
        in_lockstep(m := Module(), self, self.copies)
        return m


class Fork(wiring.Component):
    """Each beat goes to both outputs, and each may take it in its own time."""

    def __init__(self, signature: stream.Signature) -> None:
        super().__init__({"i": In(signature), "o": Out(signature).array(2)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        if targets_ice40(platform):
            self._without_buffers(m)
            return m
        near, far = Pipeline(m, platform), Pipeline(m, platform)
        m.d.comb += self.i.ready.eq(near.room & far.room)
        for p, port in zip((near, far), self.o, strict=True):
            p.emit(port, p.step(list(self.i.payload)), self.i.valid & self.i.ready)
        return m

    def _without_buffers(self, m: Module) -> None:
        served = Signal(2)
        done = served | Cat(port.ready for port in self.o)
        for port, has_it in zip(self.o, served, strict=True):
            m.d.comb += [port.payload.eq(self.i.payload), port.valid.eq(self.i.valid & ~has_it)]
        m.d.comb += self.i.ready.eq(done.all())
        with m.If(self.i.valid):
            m.d.sync += served.eq(Mux(done.all(), 0, done))


class RegisterFork(wiring.Component):
    """A fork in one register, for a stream whose beats are rare. It takes one in two cycles."""

    def __init__(self, signature: stream.Signature) -> None:
        super().__init__({"i": In(signature), "o": Out(signature).array(2)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        payload = Signal.like(self.i.payload, reset_less=True)
        m.d.comb += self.i.ready.eq(~Cat(port.valid for port in self.o).any())
        for port in self.o:
            m.d.comb += port.payload.eq(payload)
            m.d.sync += port.valid.eq(Mux(self.i.ready, self.i.valid, port.valid & ~port.ready))
        with m.If(self.i.ready):
            m.d.sync += payload.eq(self.i.payload)
        return m
