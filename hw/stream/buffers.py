"""Buffers that delay a stream, or read it again in another order."""

from collections.abc import Sequence

from amaranth import Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..parts.counters import Counter, Level, registered, ring_address
from ..parts.lengths import Length, most_of, value_of
from .lanes import fire
from .pipeline import Pipeline

SMALLEST_RAM = 16  # words, unless the platform says otherwise; a LUT RAM costs the same with fewer


def _smallest_ram(platform: object) -> int:
    return getattr(platform, "smallest_ram", SMALLEST_RAM)


class _Buffer(wiring.Component):
    """A RAM between the streams ``i`` and ``o``. A subclass chooses the addresses."""

    def __init__(self, signature: stream.Signature) -> None:
        super().__init__({"i": In(signature), "o": Out(signature)})

    def _store(
        self, p: Pipeline, depth: int, write_address: Value, read_address: Value, reading: Value
    ) -> None:
        """Write each beat that comes in, and emit each that is read."""
        payload = self.i.payload
        ram = p.memory(len(payload.as_value()), depth)
        p.m.d.comb += ram.store(fire(self.i), write_address, payload)
        word = p.fetch(ram, read_address)
        lanes = payload.shape()(word)
        p.emit(self.o, list(lanes), reading)


class Fifo(_Buffer):
    """Holds at least ``depth`` beats, and gives them in the order in which they came.

    Ports
    -----
    i : In(signature)
        Up to a beat a cycle. ``ready`` comes from a register, and is low while the RAM is full.
    o : Out(signature)
        Up to a beat a cycle, each a few cycles after it came in at the earliest.
    """

    def __init__(self, signature: stream.Signature, depth: int) -> None:
        self.depth = depth
        super().__init__(signature)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        p = Pipeline(m, platform)
        depth = max(self.depth, _smallest_ram(platform))
        reading = Signal()
        level = Level(m, "level", depth, fire(self.i), reading)
        m.d.comb += self.i.ready.eq(level.room)
        m.d.comb += reading.eq(level.any & p.room)
        head = Counter(m, "head", depth, fire(self.i))
        tail = Counter(m, "tail", depth, reading)
        self._store(p, depth, head.value, tail.value, reading)
        return m


class ReorderBuffer(_Buffer):
    """Takes blocks of ``length`` beats, and reads each by nested loops while the next comes in.

    ``loops`` are (count, stride), outermost first. A stride of 0 repeats.

    Ports
    -----
    i : In(signature)
        Up to a beat a cycle. ``ready`` is low while every block in the RAM is whole.
    o : Out(signature)
        A beat for each turn of the innermost loop, up to one a cycle, once its block is whole.
    """

    def __init__(
        self, signature: stream.Signature, length: Length, loops: Sequence[tuple[Length, int]]
    ) -> None:
        self.length = length
        self.loops = loops
        super().__init__(signature)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        p = Pipeline(m, platform)
        blocks = max(2, _smallest_ram(platform) // most_of(self.length))
        depth = blocks * most_of(self.length)
        written = Counter(m, "written", self.length, fire(self.i))
        head = ring_address(m, "head", blocks, self.length, fire(self.i))

        reading = Signal()
        address, block_read = self._run_loops(m, blocks, reading)
        whole = Level(m, "whole", blocks, written.wraps, block_read)
        m.d.comb += self.i.ready.eq(whole.room)
        m.d.comb += reading.eq(whole.any & p.room)
        self._store(p, depth, head, address, reading)
        return m

    def _run_loops(self, m: Module, blocks: int, reading: Value) -> tuple[Value, Value]:
        """Step the loops, within one over the blocks. Returns the address, and a block's end."""
        address = Signal(range(blocks * most_of(self.length)))
        jump = Signal.like(address)
        step = reading
        inner_done = 1
        travel: int | Value = 0
        loops = [(blocks, most_of(self.length)), *self.loops]
        for level, (count, stride) in reversed(list(enumerate(loops))):
            loop = Counter(m, f"loop{level}", count, step)
            # When a loop steps, the address gains its stride and loses the inner loops' travel.
            distance = stride - travel
            if isinstance(distance, int):
                distance %= 2 ** len(jump)
            else:
                distance = registered(m, distance, f"jump{level}")
            with m.If(inner_done):
                m.d.comb += jump.eq(distance)
            step = loop.wraps
            inner_done = inner_done & loop.last
            if stride:
                travel += value_of(m, (count - 1) * stride, f"travel{level}")
        with m.If(loop.wraps):
            m.d.sync += address.eq(0)
        with m.Elif(reading):
            m.d.sync += address.eq(address + jump)
        return address, loop.step
