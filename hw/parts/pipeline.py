"""Arithmetic that runs freely, a register after each step, and keeps count of its own latency."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import stream, wiring

from ...model.fixed.formats import Format
from .memory import Memory
from .multiplier import Multiplier
from .outlet import Outlet
from .streams import shape_of


def shape_for(values: np.ndarray) -> Shape:
    """The narrowest shape that holds these integers."""
    return Shape.cast(range(min(int(values.min()), 0), max(int(values.max()), 1) + 1))


class Pipeline:
    """Each step takes values that are ``age`` cycles old and returns older ones.

    Nothing in it stalls: a beat may enter only while ``room`` is high. Data has no reset.
    """

    def __init__(self, m: Module) -> None:
        self.m, self.age, self.room = m, 0, Signal()

    def admit(self, *ports: stream.Interface) -> Value:
        """Take a beat from all ports at once. Returns when that happens."""
        for port in ports:
            others = Cat(other.valid for other in ports if other is not port)
            self.m.d.comb += port.ready.eq(self.room & others.all())
        return self.room & Cat(port.valid for port in ports).all()

    def delay(self, value: Value, cycles: int, *, reset: bool = False) -> Value:
        """``value``, some cycles later. The pipeline's age stays as it is."""
        value = Value.cast(value)
        for _ in range(0 if isinstance(value, Const) else cycles):
            register = Signal(value.shape(), name=f"age{self.age}", reset_less=not reset)
            self.m.d.sync += register.eq(value)
            value = register
        return value

    def carry(self, value: Value, since: int = 0, *, reset: bool = False) -> Value:
        """Bring a value of age ``since`` up to date."""
        return self.delay(value, self.age - since, reset=reset)

    def step(self, values: Sequence[Value]) -> list[Value]:
        """One register."""
        self.age += 1
        return [self.delay(value, 1) for value in values]

    def read(self, tables: Sequence[np.ndarray], addresses: Sequence[Value]) -> list[list[Value]]:
        """Look up a row in each table, ``(entries, columns)``. Constant columns cost nothing."""
        rows, latencies = zip(*map(self._read, tables, addresses), strict=True)
        self.age += (slowest := max(latencies))
        return [
            [self.delay(value, slowest - latency) for value in row]
            for row, latency in zip(rows, latencies, strict=True)
        ]

    def _read(self, table: np.ndarray, address: Value) -> tuple[list[Value], int]:
        row: list[Value] = [Const(int(value)) for value in table[0]]
        places, words, width = {}, np.zeros(len(table), object), 0
        for index in np.flatnonzero((table != table[0]).any(axis=0)):
            shape = shape_for(table[:, index])
            words |= (table[:, index].astype(object) & 2**shape.width - 1) << width
            places[index], width = (width, shape), width + shape.width
        if not places:
            return row, 0
        self.m.submodules += (rom := Memory(width, len(table), words.tolist()))
        self.m.d.comb += rom.address.eq(address)
        for index, (low, shape) in places.items():
            bits = rom.word[low : low + shape.width]
            row[index] = bits.as_signed() if shape.signed else bits
        return row, rom.latency

    def multiply(self, lefts: Sequence[Value], rights: Sequence[Value]) -> list[Value]:
        """One multiplier for each pair."""
        products = []
        for left, right in zip(lefts, rights, strict=True):
            self.m.submodules += (multiplier := Multiplier(left.shape(), right.shape()))
            self.m.d.comb += [multiplier.a.eq(left), multiplier.b.eq(right)]
            products.append(multiplier.product)
        self.age += Multiplier.latency
        return products

    def sum(self, groups: Sequence[Sequence[Value]]) -> list[Value]:
        """The sum of each of some equally long groups, by trees of two-input adders."""
        while (terms := len(groups[0])) > 1:
            self.age += 1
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
        """Sum each lane over beats. ``beat`` and ``last``, which ends a sum, are of age 0."""
        totals = [Signal(shape_of(format), name="total", reset_less=True) for _ in values]
        fresh = Signal(init=1)
        ending = self.carry(last)
        with self.m.If(self.carry(beat, reset=True)):
            self.m.d.sync += fresh.eq(ending)
            for total, value in zip(totals, values, strict=True):
                self.m.d.sync += total.eq(Mux(fresh, 0, total) + value)
        self.age += 1
        return list(totals)

    def narrow(self, values: Sequence[Value], fraction: int, format: Format) -> list[Value]:
        """Round and saturate. The twin of ``Format.narrow``."""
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
        """At the rails, where the top bits tell without a comparator."""
        shape, magnitude = shape_of(format), format.width - format.signed
        wide = Signal(Shape(max(len(value), magnitude) + 1, signed=True))
        result = Signal(shape)
        negative, top = wide[-1], wide[magnitude:]
        fits = ~top.any() | top.all() if format.signed else ~top.any()
        rail = Mux(negative, -(2**magnitude) * format.signed, 2**magnitude - 1)
        self.m.d.comb += [wide.eq(value), result.eq(Mux(fits, wide, rail))]
        return result

    def emit(self, port: stream.Interface, values: Sequence[Value], reserve: Value) -> None:
        """End the pipeline. ``reserve``, of age 0, marks the beats that give a result."""
        self.m.submodules += (outlet := Outlet(port.payload.shape(), self.age))
        wiring.connect(self.m, outlet.o, wiring.flipped(port))
        self.m.d.comb += [
            self.room.eq(outlet.room),
            outlet.reserve.eq(reserve),
            outlet.push.eq(self.carry(reserve, reset=True)),
        ]
        self.m.d.comb += [lane.eq(value) for lane, value in zip(outlet.data, values, strict=True)]

    def fetch(self, memory: Memory, address: Value) -> Value:
        """Read a RAM."""
        self.m.d.comb += memory.address.eq(address)
        self.age += memory.latency
        return memory.word
