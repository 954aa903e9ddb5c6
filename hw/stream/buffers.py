"""Buffers that delay a stream, or read it again in another order."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..parts.counters import Counter, Level
from .lanes import fire
from .pipeline import Pipeline

SMALLEST_RAM = 16  # words, unless the platform says otherwise; a LUT RAM costs the same with fewer


class _Buffer(wiring.Component):
    def __init__(self, signature: stream.Signature) -> None:
        super().__init__({"i": In(signature), "o": Out(signature)})

    def _store(self, m: Module, p: Pipeline, depth: int, addresses: tuple, reading: Any) -> None:
        """Write each beat that comes in, and emit each that is read."""
        payload = self.i.payload
        ram = p.memory(len(payload.as_value()), depth)
        m.d.comb += ram.store(fire(self.i), addresses[0], payload)
        p.emit(self.o, list(payload.shape()(p.fetch(ram, addresses[1]))), reading)


class Fifo(_Buffer):
    """First in, first out, for at least ``depth`` beats."""

    def __init__(self, signature: stream.Signature, depth: int) -> None:
        self.depth = depth
        super().__init__(signature)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, reading = Pipeline(m, platform), Signal()
        depth = max(self.depth, getattr(platform, "smallest_ram", SMALLEST_RAM))
        level = Level(m, "level", depth, fire(self.i), reading)
        m.d.comb += [self.i.ready.eq(level.room), reading.eq(level.any & p.room)]
        head = Counter(m, "head", depth, fire(self.i))
        tail = Counter(m, "tail", depth, reading)
        self._store(m, p, depth, (head.value, tail.value), reading)
        return m


class ReorderBuffer(_Buffer):
    """Takes blocks of ``length`` beats, and reads each by nested loops while the next comes in.

    ``loops`` are (count, stride), outermost first. A stride of 0 repeats.
    """

    def __init__(
        self, signature: stream.Signature, length: int, loops: Sequence[tuple[int, int]]
    ) -> None:
        self.length, self.loops = length, loops
        super().__init__(signature)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, reading = Pipeline(m, platform), Signal()
        bits = ceil_log2(self.length)
        blocks = max(2, getattr(platform, "smallest_ram", SMALLEST_RAM) >> bits)
        written = Counter(m, "written", self.length, fire(self.i))
        head = Counter(m, "head", blocks, written.wraps)

        # When a loop steps, the offset gains its stride and loses the inner loops' travel.
        offset, jump = Signal(bits), Signal(bits)
        step, inner_done, travel = reading, 1, 0
        for level, (count, stride) in reversed(list(enumerate(self.loops))):
            loop = Counter(m, f"loop{level}", count, step)
            with m.If(inner_done):
                m.d.comb += jump.eq((stride - travel) % 2**bits)
            step, inner_done = loop.wraps, inner_done & loop.last
            travel += (count - 1) * stride
        with m.If(step):
            m.d.sync += offset.eq(0)
        with m.Elif(reading):
            m.d.sync += offset.eq(offset + jump)

        tail = Counter(m, "tail", blocks, step)
        whole = Level(m, "whole", blocks, written.wraps, step)
        m.d.comb += [self.i.ready.eq(whole.room), reading.eq(whole.any & p.room)]
        addresses = Cat(written.value, head.value), Cat(offset, tail.value)
        self._store(m, p, blocks << bits, addresses, reading)
        return m
