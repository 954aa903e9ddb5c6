"""Width converters and forks."""

import math
from collections.abc import Sequence

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...model.fixed.formats import Format
from ...model.fixed.wires import Wire
from ..parts.counters import Counter
from ..parts.lengths import Length, Setting, ceil_div
from ..parts.stalling import has_global_stall
from .lanes import lanes_of, shape_of
from .pipeline import Pipeline


class WidthConverter(wiring.Component):
    """Passes on the same samples in the same order, with another count of them in a beat.

    If they come in lines of ``line`` samples, each is padded to whole beats on both sides.

    Ports
    -----
    i : In(stream of lanes_in samples)
        The first sample is in the lowest bits. The narrower side moves up to a beat a cycle.
    o : Out(stream of lanes_out samples)
        A beat comes a few cycles after the last of its samples.
    """

    def __init__(
        self, format: Format, lanes_in: int, lanes_out: int, line: Length | None = None
    ) -> None:
        self.format = format
        self.lanes_in = lanes_in
        self.lanes_out = lanes_out
        self.line = line
        super().__init__(
            {"i": In(lanes_of(format, lanes_in)), "o": Out(lanes_of(format, lanes_out))}
        )

    @staticmethod
    def line_cycles(lanes_in: int, lanes_out: int, line: int) -> int:
        """Count the cycles that a line takes, with its padding."""
        common = math.lcm(lanes_in, lanes_out)
        padded_line = math.ceil(line / common) * common
        return padded_line // min(lanes_in, lanes_out)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        common = math.lcm(self.lanes_in, self.lanes_out)
        if common == self.lanes_out:
            self._gather(m, Pipeline(m, platform))
        elif common == self.lanes_in:
            self._scatter(m, Pipeline(m, platform))
        else:
            gather = WidthConverter(self.format, self.lanes_in, common, self.line)
            scatter = WidthConverter(self.format, common, self.lanes_out, self.line)
            m.submodules.gather = gather
            m.submodules.scatter = scatter
            wiring.connect(m, wiring.flipped(self.i), gather.i)
            wiring.connect(m, gather.o, scatter.i)
            wiring.connect(m, scatter.o, wiring.flipped(self.o))
        return m

    def _in_padding(self, m: Module, step: Value) -> Value:
        """Flag the steps of a line that only the wider side has."""
        if isinstance(self.line, Setting):
            narrow = min(self.lanes_in, self.lanes_out)
            common = math.lcm(self.lanes_in, self.lanes_out)
            padded = ceil_div(self.line, common) * (common // narrow)
            return Counter(m, "x", padded, step).at_least(ceil_div(self.line, narrow))
        if self.line:
            steps = self.line_cycles(self.lanes_in, self.lanes_out, self.line)
            used = math.ceil(self.line / min(self.lanes_in, self.lanes_out))
            if steps > used:
                return Counter(m, "x", steps, step).at_least(used)
        return Const(0)

    def _gather(self, m: Module, p: Pipeline) -> None:
        """Shift narrow beats into a wide one."""
        beat = Signal()
        padding = self._in_padding(m, beat)
        m.d.comb += beat.eq(p.room & (self.i.valid | padding))
        m.d.comb += self.i.ready.eq(p.room & ~padding)
        part = Counter(m, "part", self.lanes_out // self.lanes_in, beat)
        arriving = p.retime(list(self.i.payload))
        gathered = [
            Signal(shape_of(self.format), name=f"gathered{lane}", reset_less=True)
            for lane in range(self.lanes_out)
        ]
        shifted = [*gathered[self.lanes_in :], *arriving]
        with m.If(p.arrives(beat)):
            for lane, value in zip(gathered, shifted, strict=True):
                m.d.sync += lane.eq(value)
        p.latency += 1
        p.emit(self.o, gathered, part.wraps)

    def _scatter(self, m: Module, p: Pipeline) -> None:
        """Pick narrow beats from a wide one, which waits on the port."""
        lanes = self.lanes_out
        beat = self.i.valid & p.room
        part = Counter(m, "part", self.lanes_in // lanes, beat)
        m.d.comb += self.i.ready.eq(p.room & part.last)
        whole = p.retime(list(self.i.payload))
        index = p.align(part.value)
        picked = p.step([Array(whole[lane::lanes])[index] for lane in range(lanes)])
        padding = self._in_padding(m, beat)
        p.emit(self.o, picked, beat & ~padding)


def regrouped(
    m: Module, source: stream.Interface, wire: Wire, width: int, pixels: int
) -> stream.Interface:
    """Convert a stream of lines of ``width`` pixels to another number of ``pixels`` in a beat."""
    lanes = pixels * wire.length
    if len(source.payload) == lanes:
        return source
    converter = WidthConverter(wire.format, len(source.payload), lanes, width * wire.length)
    m.submodules += converter
    wiring.connect(m, source, converter.i)
    return converter.o


def in_lockstep(m: Module, whole: wiring.Component, copies: Sequence[wiring.Component]) -> None:
    """Share out the lanes of each stream among copies of a part.

    An input that is no wider than a copy's goes to them all. Their handshakes depend on no data,
    so the first copy answers for the others.
    """
    m.submodules += copies
    for name, member in whole.signature.members.items():
        if not member.is_signature:
            continue
        outer = getattr(whole, name)
        inner = [getattr(copy, name) for copy in copies]
        payloads = Cat(port.payload for port in inner)
        if member.flow == Out:
            m.d.comb += outer.payload.eq(payloads)
            m.d.comb += outer.valid.eq(inner[0].valid)
            m.d.comb += [port.ready.eq(outer.ready) for port in inner]
        else:
            bits = outer.payload.as_value()
            m.d.comb += payloads.eq(bits.replicate(len(payloads) // len(bits)))
            m.d.comb += [port.valid.eq(outer.valid) for port in inner]
            m.d.comb += outer.ready.eq(inner[0].ready)


class PixelConverters(wiring.Component):
    """Converts the width of each of the ``pixels`` of a beat, with a converter for each.

    Ports
    -----
    i : In(stream of pixels × lanes_in samples)
        Some samples of each pixel, the leftmost pixel's lowest. Timed as a ``WidthConverter``'s.
    o : Out(stream of pixels × lanes_out samples)
        The same samples, in the same order within each pixel.
    """

    def __init__(self, format: Format, lanes_in: int, lanes_out: int, pixels: int) -> None:
        self.copies = [WidthConverter(format, lanes_in, lanes_out) for _ in range(pixels)]
        super().__init__(
            {
                "i": In(lanes_of(format, pixels * lanes_in)),
                "o": Out(lanes_of(format, pixels * lanes_out)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        in_lockstep(m, self, self.copies)
        return m


class Fork(wiring.Component):
    """Sends each beat to two readers, each of which may take it in its own time.

    Ports
    -----
    i : In(signature)
        Up to a beat a cycle, while both outputs' small FIFOs have room. With a global stall there
        are no FIFOs, and a beat waits on this port until both readers have it.
    o : Out(signature).array(2)
        Each beat, two cycles later at the earliest. With a global stall it shows at once.
    """

    def __init__(self, signature: stream.Signature) -> None:
        super().__init__({"i": In(signature), "o": Out(signature).array(2)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if has_global_stall(platform):
            self._without_buffers(m)
        else:
            self._with_buffers(m, platform)
        return m

    def _with_buffers(self, m: Module, platform: object) -> None:
        near = Pipeline(m, platform)
        far = Pipeline(m, platform)
        m.d.comb += self.i.ready.eq(near.room & far.room)
        for p, port in zip((near, far), self.o, strict=True):
            lanes = p.step(list(self.i.payload))
            p.emit(port, lanes, self.i.valid & self.i.ready)

    def _without_buffers(self, m: Module) -> None:
        served = Signal(2)
        done = served | Cat(port.ready for port in self.o)
        for port, has_it in zip(self.o, served, strict=True):
            m.d.comb += port.payload.eq(self.i.payload)
            m.d.comb += port.valid.eq(self.i.valid & ~has_it)
        m.d.comb += self.i.ready.eq(done.all())
        with m.If(self.i.valid):
            m.d.sync += served.eq(Mux(done.all(), 0, done))


class RegisterFork(wiring.Component):
    """Sends each beat to two readers from one register, for a stream whose beats are rare.

    Ports
    -----
    i : In(signature)
        Ready once both readers have taken the last beat, so at most once in two cycles.
    o : Out(signature).array(2)
        Each beat, from the next cycle until that reader takes it.
    """

    def __init__(self, signature: stream.Signature) -> None:
        super().__init__({"i": In(signature), "o": Out(signature).array(2)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        payload = Signal.like(self.i.payload, reset_less=True)
        m.d.comb += self.i.ready.eq(~Cat(port.valid for port in self.o).any())
        for port in self.o:
            m.d.comb += port.payload.eq(payload)
            m.d.sync += port.valid.eq(Mux(self.i.ready, self.i.valid, port.valid & ~port.ready))
        with m.If(self.i.ready):
            m.d.sync += payload.eq(self.i.payload)
        return m
