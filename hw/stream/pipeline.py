"""Arithmetic with a register after each step, which keeps count of its own latency."""

import math
import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np
from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import data, stream, wiring

from ...model.fixed.formats import Format
from ..parts.memory import Memory
from ..parts.multiplier import Multiplier
from ..parts.serial_multiplier import SerialMultiplier
from ..parts.stalling import has_global_stall
from ..parts.tables import Table, shape_for
from .lanes import shape_of
from .output_fifo import OutputFifo, full_rate_depth


class Pipeline:
    """Builds a pipeline in a module, step by step, and keeps its signals aligned.

    Each step adds registers. ``latency`` is the cycles from the entrance to the latest step.
    A beat may enter only while ``room`` is high. Data has no reset. Nothing in it stalls, because
    each result has a place reserved in a small FIFO. With a ``global_stall`` there is no FIFO,
    and all its registers stand still while a result waits. That is smaller, and slower.

    With an ``interval`` above 1, ``admit`` keeps beats so many cycles apart. A value is then right
    only in the cycle in which its beat passes, and products can be made ``in_logic``.
    """

    def __init__(
        self, m: Module, platform: object, interval: int = 1, in_logic: bool = False
    ) -> None:
        self.m = m
        self.interval = interval
        self.in_logic = in_logic
        self._admitted: list[Value] = []  # flags a beat at each latency, if there is an interval
        self._beats_per_result = 1  # at the least
        self.latency = 0
        self.room = Signal()
        self.global_stall = has_global_stall(platform)
        self.fifo_depth = getattr(platform, "output_fifo_depth", None)  # proofs choose their own

    def advancing(self) -> AbstractContextManager:
        """Open a block whose registers move with the pipeline."""
        return self.m.If(self.room) if self.global_stall else nullcontext()

    def arrives(self, beat: Value, since: int = 0) -> Value:
        """Flag the one cycle in which a beat, seen at latency ``since``, passes this point."""
        here = self.align(beat, since, reset=True)
        return here & self.room if self.global_stall else here

    def admit(self, *ports: stream.Interface) -> Value:
        """Take a beat from all ports at once. Returns when that happens."""
        may_enter = self.room if self.interval == 1 else self.room & self._rested()
        for port in ports:
            others = Cat(other.valid for other in ports if other is not port)
            self.m.d.comb += port.ready.eq(may_enter & others.all())
        beat = may_enter & Cat(port.valid for port in ports).all()
        if self._admitted:
            self.m.d.comb += self._admitted[0].eq(beat)
        return beat

    def _rested(self) -> Value:
        """Make a flag that is low until ``interval`` cycles after each beat."""
        self._admitted = [Signal(name="admitted")]
        rested = Signal(init=1)
        due = self._beat_at(self.interval - 1)
        with self.advancing():
            self.m.d.sync += rested.eq((rested & ~self._beat_at(0)) | due)
        return rested

    def _beat_at(self, latency: int) -> Value:
        """Flag an admitted beat at some latency. It must not be called within a condition."""
        while len(self._admitted) <= latency:
            self._admitted.append(self.delay(self._admitted[-1], 1, reset=True))
        return self._admitted[latency]

    def delay(self, value: Value, cycles: int, *, reset: bool = False) -> Value:
        """Delay a value by some cycles. The pipeline's latency stays as it is."""
        value = Value.cast(value)
        if isinstance(value, Const):
            return value
        for _ in range(cycles):
            register = Signal(value.shape(), name=self._name_after(value), reset_less=not reset)
            with self.advancing():
                self.m.d.sync += register.eq(value)
            value = register
        return value

    def _name_after(self, value: Value) -> str:
        """Name a register: ``x_d2`` is the signal ``x`` two cycles later.

        One that takes an expression is named after the step that makes it, as in ``cycle5``.
        """
        if not isinstance(value, Signal):
            return f"cycle{self.latency}"
        delayed = re.fullmatch(r"(.*)_d(\d+)", value.name)
        if delayed:
            return f"{delayed[1]}_d{int(delayed[2]) + 1}"
        return f"{value.name}_d1"

    def align(self, value: Value, since: int = 0, *, reset: bool = False) -> Value:
        """Delay a value from latency ``since`` to the present one."""
        if self.interval == 1 or reset:
            return self.delay(value, self.latency - since, reset=reset)
        # A register can keep a value until the next beat comes, so few are needed.
        for latency in range(since, self.latency, self.interval):
            value = self._keep(value, self._beat_at(latency))
        return value

    def _keep(self, value: Value, beat: Value) -> Value:
        """Put a value into a register whenever a beat passes."""
        value = Value.cast(value)
        if isinstance(value, Const):
            return value
        register = Signal(value.shape(), name="kept", reset_less=True)
        with self.advancing(), self.m.If(beat):
            self.m.d.sync += register.eq(value)
        return register

    def step(self, values: Sequence[Value]) -> list[Value]:
        """Put each value through a register, which adds a cycle of latency."""
        self.latency += 1
        return [self.delay(value, 1) for value in values]

    def retime(self, values: Sequence[Value]) -> list[Value]:
        """Add a step for the clock rate alone. A global stall does without it."""
        if self.global_stall:
            return [Value.cast(value) for value in values]
        return self.step(values)

    def memory(
        self, width: int, depth: int, contents: Sequence[int] = (), *, loadable: bool = False
    ) -> Memory:
        """Add a memory for this pipeline to read."""
        memory = Memory(width, depth, contents, loadable=loadable, global_stall=self.global_stall)
        self.m.submodules += memory
        self.m.d.comb += memory.enable.eq(self.room)
        return memory

    def fetch(self, memory: Memory, address: Value) -> Value:
        """Read a memory, which adds its latency."""
        self.m.d.comb += memory.address.eq(address)
        self.latency += memory.latency
        return memory.word

    def read(self, tables: Sequence[np.ndarray], addresses: Sequence[Value]) -> list[list[Value]]:
        """Look up a row in each table, ``(entries, columns)``. Constant columns cost nothing."""
        rows = [
            self._read(table, address) for table, address in zip(tables, addresses, strict=True)
        ]
        return self._aligned(rows)

    def read_loadable(
        self, tables: Sequence[Table], addresses: Sequence[Value], bus: data.View
    ) -> list[list[Value]]:
        """Look up a row in each table, which is kept in a RAM that ``bus`` can write."""
        rows = []
        for table, address, write in zip(tables, addresses, bus.write, strict=True):
            ram = self.memory(table.width, len(table.values), table.words(), loadable=True)
            self.m.d.comb += ram.address.eq(address)
            self.m.d.comb += ram.store(write, bus.row, bus.word)
            rows.append((_columns(ram.word, table.shapes), ram.latency))
        return self._aligned(rows)

    def _read(self, values: np.ndarray, address: Value) -> tuple[list[Value], int]:
        """Look up a row in a ROM of the columns that vary. Returns the row and its latency."""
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
        slowest = max(latency for _, latency in rows)
        self.latency += slowest
        return [[self.delay(value, slowest - latency) for value in row] for row, latency in rows]

    def multiply(self, lefts: Sequence[Value], rights: Sequence[Value]) -> list[Value]:
        """Multiply each pair, in a multiplier of its own."""
        if self.in_logic:
            return self._multiply_in_logic(lefts, rights)
        products = []
        for left, right in zip(lefts, rights, strict=True):
            multiplier = Multiplier(left.shape(), right.shape(), self.global_stall)
            self.m.submodules += multiplier
            self.m.d.comb += [
                multiplier.a.eq(left),
                multiplier.b.eq(right),
                multiplier.enable.eq(self.room),
            ]
            products.append(multiplier.product)
        self.latency += Multiplier.latency
        return products

    def _multiply_in_logic(self, lefts: Sequence[Value], rights: Sequence[Value]) -> list[Value]:
        """Cut the narrower of each pair into digits. All take as long as the widest of those."""
        pairs = [sorted(pair, key=len) for pair in zip(lefts, rights, strict=True)]
        bits = max(len(narrow) for narrow, _ in pairs)
        start = self._beat_at(self.latency)
        products = []
        for narrow, wide in pairs:
            multiplier = SerialMultiplier(wide.shape(), narrow.shape(), bits, self.interval)
            self.m.submodules += multiplier
            self.m.d.comb += [
                multiplier.start.eq(start),
                multiplier.a.eq(wide),
                multiplier.b.eq(narrow),
                multiplier.enable.eq(self.room if self.global_stall else 1),
            ]
            products.append(multiplier.product)
        self.latency += multiplier.latency
        return products

    def sum(self, groups: Sequence[Sequence[Value]]) -> list[Value]:
        """Sum each of some equally long groups, by trees of two-input adders."""
        while len(groups[0]) > 1:
            self.latency += 1
            groups = [self._add_pairs(group) for group in groups]
        return [group[0] for group in groups]

    def _add_pairs(self, terms: Sequence[Value]) -> list[Value]:
        """Build one level of an adder tree. An odd term is only delayed."""
        sums = [terms[index] + terms[index + 1] for index in range(0, len(terms) - 1, 2)]
        if len(terms) % 2:
            sums.append(terms[-1])
        return [self.delay(value, 1) for value in sums]

    def accumulate(
        self, values: Sequence[Value], format: Format, beat: Value, last: Value
    ) -> list[Value]:
        """Sum each lane over two or more beats. ``beat`` and a sum's ``last`` are at latency 0."""
        ending = self.align(last)
        arrived = self.arrives(beat)
        sums = []
        for value in values:
            # Clearing the total after a sum takes no LUT, where leaving it out of the next would.
            total = Signal(shape_of(format), name="total")
            grown = Signal(shape_of(format), name="sum")
            self.m.d.comb += grown.eq(total + value)
            with self.m.If(arrived):
                self.m.d.sync += total.eq(Mux(ending, 0, grown))
            sums.append(grown)
        self._beats_per_result = 2
        return self.step(sums)

    def round_and_saturate(
        self, values: Sequence[Value], fraction: int, format: Format
    ) -> list[Value]:
        """Bring values to a format, bit-exact with ``Format.round_and_saturate``."""
        drop = fraction - format.fraction
        if drop > 0:
            halves = [value.shift_right(drop - 1) for value in values]
            values = self.step([(value + 1).shift_right(1) for value in halves])
        else:
            values = [value.shift_left(-drop) for value in values]
        values = self.step([self._saturated(value, format) for value in values])
        if format.limit is None:
            return values
        low = Const(format.low, shape_of(format))
        high = Const(format.high, shape_of(format))
        return self.step([Mux(x > high, high, Mux(x < low, low, x)) for x in values])

    def _saturated(self, value: Value, format: Format) -> Value:
        """Saturate at the limits of the format's width, where the top bits need no comparator."""
        magnitude_bits = format.width - 1 if format.signed else format.width
        wide = Signal(Shape(max(len(value), magnitude_bits) + 1, signed=True))
        negative = wide[-1]
        top = wide[magnitude_bits:]
        if format.signed:
            fits = ~top.any() | top.all()
            lowest = -(2**magnitude_bits)
        else:
            fits = ~top.any()
            lowest = 0
        limit = Mux(negative, lowest, 2**magnitude_bits - 1)
        saturated = Signal(shape_of(format))
        self.m.d.comb += wide.eq(value)
        self.m.d.comb += saturated.eq(Mux(fits, wide, limit))
        return saturated

    def emit(self, port: stream.Interface, values: Sequence[Value], reserve: Value) -> None:
        """End the pipeline. ``reserve``, at latency 0, marks the beats that give a result."""
        has_result = self.align(reserve, reset=True)
        if self.global_stall:
            payload = port.payload
            self.m.d.comb += port.valid.eq(has_result)
            self.m.d.comb += self.room.eq(~has_result | port.ready)
        else:
            under_way = math.ceil(self.latency / self.interval / self._beats_per_result)
            depth = self.fifo_depth or full_rate_depth(under_way)
            fifo = OutputFifo(port.payload.shape(), depth)
            self.m.submodules += fifo
            wiring.connect(self.m, fifo.o, wiring.flipped(port))
            payload = fifo.data
            self.m.d.comb += [
                fifo.reserve.eq(reserve),
                fifo.push.eq(has_result),
                self.room.eq(fifo.room),
            ]
        for lane, value in zip(payload, values, strict=True):
            self.m.d.comb += lane.eq(value)


def _columns(word: Value, shapes: Sequence[Shape]) -> list[Value]:
    """Split a table's word into its columns."""
    layout = data.StructLayout({str(index): shape for index, shape in enumerate(shapes)})
    view = layout(word)
    return [view[str(index)] for index in range(len(shapes))]
