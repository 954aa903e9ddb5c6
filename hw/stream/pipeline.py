"""Arithmetic with a register after each step, which keeps count of its own latency."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import data, stream, wiring

from ...model.fixed.formats import Format
from ..parts.memory import Memory
from ..parts.multiplier import Multiplier
from ..parts.tables import Table, shape_for
from ..vendor.ice40 import targets_ice40
from .lanes import shape_of
from .output_fifo import OutputFifo, full_rate_depth


class Pipeline:
    """Each step adds registers. ``latency`` is the cycles from the entrance to the latest step.

    A beat may enter only while ``room`` is high. Data has no reset. Nothing in it stalls, because
    each result has a place reserved in a small FIFO. An iCE40 has no RAM in logic for those, so
    there it has a ``global_stall``: all its registers stand still while a result waits.
    """

    def __init__(self, m: Module, platform: Any) -> None:
        self.m, self.latency, self.room = m, 0, Signal()
        self.global_stall = targets_ice40(platform)
        self.fifo_depth = getattr(platform, "output_fifo_depth", None)  # proofs choose their own

    def advancing(self) -> AbstractContextManager:
        """Registers that are assigned in this block move with the pipeline."""
        return self.m.If(self.room) if self.global_stall else nullcontext()

    def arrives(self, beat: Value, since: int = 0) -> Value:
        """High for the one cycle in which a beat, seen at latency ``since``, passes this point."""
        here = self.align(beat, since, reset=True)
        return here & self.room if self.global_stall else here

    def admit(self, *ports: stream.Interface) -> Value:
        """Take a beat from all ports at once. Returns when that happens."""
        for port in ports:
            others = Cat(other.valid for other in ports if other is not port)
            self.m.d.comb += port.ready.eq(self.room & others.all())
        return self.room & Cat(port.valid for port in ports).all()

    def delay(self, value: Value, cycles: int, *, reset: bool = False) -> Value:
        """``value``, some cycles later. The pipeline's latency stays as it is."""
        value = Value.cast(value)
        for _ in range(0 if isinstance(value, Const) else cycles):
            register = Signal(value.shape(), name=f"cycle{self.latency}", reset_less=not reset)
            with self.advancing():
                self.m.d.sync += register.eq(value)
            value = register
        return value

    def align(self, value: Value, since: int = 0, *, reset: bool = False) -> Value:
        """Delay a value from latency ``since`` to the present one."""
        return self.delay(value, self.latency - since, reset=reset)

    def step(self, values: Sequence[Value]) -> list[Value]:
        """One register."""
        self.latency += 1
        return [self.delay(value, 1) for value in values]

    def retime(self, values: Sequence[Value]) -> list[Value]:
        """A retiming register, for the clock rate alone. A global stall does without it."""
        return [Value.cast(value) for value in values] if self.global_stall else self.step(values)

    def memory(self, width: int, depth: int, contents: Sequence[int] = (), **kind: bool) -> Memory:
        """A memory for this pipeline to read."""
        memory = Memory(width, depth, contents, global_stall=self.global_stall, **kind)
        self.m.submodules += memory
        self.m.d.comb += memory.enable.eq(self.room)
        return memory

    def fetch(self, memory: Memory, address: Value) -> Value:
        """Read a memory."""
        self.m.d.comb += memory.address.eq(address)
        self.latency += memory.latency
        return memory.word

    def read(self, tables: Sequence[np.ndarray], addresses: Sequence[Value]) -> list[list[Value]]:
        """Look up a row in each table, ``(entries, columns)``. Constant columns cost nothing."""
        return self._aligned(list(map(self._read, tables, addresses)))

    def read_loadable(
        self, tables: Sequence[Table], addresses: Sequence[Value], bus: data.View
    ) -> list[list[Value]]:
        """The same, in RAMs that ``bus`` can write."""
        rows = []
        for table, address, write in zip(tables, addresses, bus.write, strict=True):
            ram = self.memory(table.width, len(table.values), table.words(), loadable=True)
            self.m.d.comb += [ram.address.eq(address), *ram.store(write, bus.row, bus.word)]
            rows.append((_columns(ram.word, table.shapes), ram.latency))
        return self._aligned(rows)

    def _read(self, values: np.ndarray, address: Value) -> tuple[list[Value], int]:
        row: list[Value] = [Const(int(value)) for value in values[0]]
        varying = np.flatnonzero((values != values[0]).any(axis=0))
        if not varying.size:
            return row, 0
        table = Table(values[:, varying], [shape_for(values[:, index]) for index in varying])
        rom = self.memory(table.width, len(values), table.words())
        self.m.d.comb += rom.address.eq(address)
        for index, value in zip(varying, _columns(rom.word, table.shapes), strict=True):
            row[index] = value
        return row, rom.latency

    def _aligned(self, rows: Sequence[tuple[list[Value], int]]) -> list[list[Value]]:
        """Bring rows of unequal latency to the same one."""
        self.latency += (slowest := max(latency for _, latency in rows))
        return [[self.delay(value, slowest - latency) for value in row] for row, latency in rows]

    def multiply(self, lefts: Sequence[Value], rights: Sequence[Value]) -> list[Value]:
        """One multiplier for each pair."""
        products = []
        for left, right in zip(lefts, rights, strict=True):
            self.m.submodules += (multiplier := Multiplier(left.shape(), right.shape()))
            self.m.d.comb += [multiplier.a.eq(left), multiplier.b.eq(right)]
            self.m.d.comb += multiplier.enable.eq(self.room)
            products.append(multiplier.product)
        self.latency += Multiplier.latency
        return products

    def sum(self, groups: Sequence[Sequence[Value]]) -> list[Value]:
        """The sum of each of some equally long groups, by trees of two-input adders."""
        while (terms := len(groups[0])) > 1:
            self.latency += 1
            groups = [
                [
                    self.delay(group[k] + group[k + 1] if k + 1 < terms else group[k], 1)
                    for k in range(0, terms, 2)
                ]
                for group in groups
            ]
        return [group[0] for group in groups]

    def accumulate(
        self, values: Sequence[Value], format: Format, beat: Value, last: Value
    ) -> list[Value]:
        """Sum each lane over beats. ``beat`` and ``last``, which ends a sum, are at latency 0."""
        totals = [Signal(shape_of(format), name="total", reset_less=True) for _ in values]
        first = Signal(init=1)
        ending = self.align(last)
        with self.m.If(self.arrives(beat)):
            self.m.d.sync += first.eq(ending)
            for total, value in zip(totals, values, strict=True):
                self.m.d.sync += total.eq(Mux(first, 0, total) + value)
        self.latency += 1
        return list(totals)

    def round_and_saturate(
        self, values: Sequence[Value], fraction: int, format: Format
    ) -> list[Value]:
        """Bit-exact with ``Format.round_and_saturate``."""
        drop = fraction - format.fraction
        if drop > 0:
            values = self.step([(v.shift_right(drop - 1) + 1).shift_right(1) for v in values])
        else:
            values = [value.shift_left(-drop) for value in values]
        values = self.step([self._saturated(value, format) for value in values])
        if format.limit is None:
            return values
        low, high = (Const(bound, shape_of(format)) for bound in (format.low, format.high))
        return self.step([Mux(v > high, high, Mux(v < low, low, v)) for v in values])

    def _saturated(self, value: Value, format: Format) -> Value:
        """At the shape's limits, where the top bits tell without a comparator."""
        shape, magnitude = shape_of(format), format.width - format.signed
        wide = Signal(Shape(max(len(value), magnitude) + 1, signed=True))
        result = Signal(shape)
        negative, top = wide[-1], wide[magnitude:]
        fits = ~top.any() | top.all() if format.signed else ~top.any()
        limit = Mux(negative, -(2**magnitude) * format.signed, 2**magnitude - 1)
        self.m.d.comb += [wide.eq(value), result.eq(Mux(fits, wide, limit))]
        return result

    def emit(self, port: stream.Interface, values: Sequence[Value], reserve: Value) -> None:
        """End the pipeline. ``reserve``, at latency 0, marks the beats that give a result."""
        result = self.align(reserve, reset=True)
        if self.global_stall:
            payload = port.payload
            self.m.d.comb += [port.valid.eq(result), self.room.eq(~result | port.ready)]
        else:
            depth = self.fifo_depth or full_rate_depth(self.latency)
            self.m.submodules += (fifo := OutputFifo(port.payload.shape(), depth))
            wiring.connect(self.m, fifo.o, wiring.flipped(port))
            payload = fifo.data
            self.m.d.comb += [fifo.reserve.eq(reserve), fifo.push.eq(result)]
            self.m.d.comb += self.room.eq(fifo.room)
        self.m.d.comb += [lane.eq(value) for lane, value in zip(payload, values, strict=True)]


def _columns(word: Value, shapes: Sequence[Shape]) -> list[Value]:
    view = data.StructLayout({str(index): shape for index, shape in enumerate(shapes)})(word)
    return [view[str(index)] for index in range(len(shapes))]
