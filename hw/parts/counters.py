"""Registers, and counters whose flags come straight from them, so handshakes stay shallow."""

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl._ast import Assign

from .lengths import Length, Setting, most_of, value_of
from .tables import shape_for


def registered(m: Module, value: Value, name: str | None = None) -> Value:
    """Delay a value by a cycle, in a register with no reset. A constant needs none."""
    value = Value.cast(value)
    if isinstance(value, Const):
        return value
    if name is None:
        name = f"{value.name}_r" if isinstance(value, Signal) else "registered"
    register = Signal(value.shape(), name=name, reset_less=True)
    m.d.sync += register.eq(value)
    return register


class Counter:
    """Counts the cycles in which ``step`` is high, from 0 to ``length − 1``, again and again.

    Attributes
    ----------
    value : range(length)
        The count, from a register. It changes in the cycle after a step.
    last : 1
        High while the count is ``length − 1``, from a register.
    wraps : 1
        High during the step that returns the count to 0.
    """

    def __init__(self, m: Module, name: str, length: Length, step: Value) -> None:
        self.m = m
        self.length = length
        self.step = step
        self.value = Signal(range(most_of(length)), name=name)
        self.last: Value = Const(1)
        if isinstance(length, Setting):
            self._count_to_setting(name, length)
        elif length > 1:
            self.last = Signal(name=f"{name}_last")
            with m.If(step):
                m.d.sync += self.value.eq(Mux(self.last, 0, self.value + 1))
                m.d.sync += self.last.eq(self.value == length - 2)
        self.wraps = step & self.last

    def _count_to_setting(self, name: str, length: Setting) -> None:
        """Count to a length that changes only while the count is 0."""
        m = self.m
        last_but_one = registered(m, length.value - 2, f"{name}_last_but_one")
        reached = Signal(name=f"{name}_last")
        self.last = reached
        if length.least < 2:
            self.last = reached | registered(m, length.value == 1, f"{name}_single")
        with m.If(self.step):
            m.d.sync += self.value.eq(Mux(self.last, 0, self.value + 1))
            m.d.sync += reached.eq(self.value == last_but_one)

    def at_least(self, count: Length) -> Signal:
        """Make a registered flag that is high while the value is ``count`` or more."""
        name = f"{self.value.name}_from_{'setting' if isinstance(count, Setting) else count}"
        reached = Signal(init=count == 0, name=name)
        if count:
            before = value_of(self.m, count - 1, f"{name}_before")
            with self.m.If(self.step):
                self.m.d.sync += reached.eq(~self.last & (reached | (self.value == before)))
        return reached

    def look_up(self, table: np.ndarray, name: str) -> Value:
        """Keep a table's entry for the count in a register. A regular table takes little logic."""
        table = table.astype(np.int64)
        if not np.ptp(table):
            return Const(int(table[0]))
        entry = Signal(shape_for(table), init=int(table[0]), name=name)
        following = np.roll(table, -1).tolist()
        bits = []
        for place in range(len(entry)):
            column = sum(((value >> place) & 1) << count for count, value in enumerate(following))
            bits.append(Const(column, len(table)).bit_select(self.value, 1))
        with self.m.If(self.step):
            self.m.d.sync += entry.eq(Cat(bits))
        return entry

    def restart(self) -> list[Assign]:
        """Return the statements that set the count back to 0."""
        statements = [self.value.eq(0)]
        if isinstance(self.last, Signal):
            statements.append(self.last.eq(0))
        return statements


def ring_address(m: Module, name: str, slots: int, length: Length, step: Value) -> Value:
    """Step through a ring of ``slots``, which lie the largest ``length`` apart."""
    if not isinstance(length, Setting):
        return Counter(m, name, slots * length, step).value
    place = Counter(m, f"{name}_place", length, step)
    start = Signal(range(slots * length.most), name=f"{name}_start")
    with m.If(place.wraps):
        m.d.sync += start.eq(Mux(start == (slots - 1) * length.most, 0, start + length.most))
    return start + place.value


class Level:
    """Counts how many of ``capacity`` places are taken, up with ``put`` and down with ``take``.

    Attributes
    ----------
    any : 1
        High while a place is taken, from a register.
    room : 1
        High while a place is free, from a register.
    """

    def __init__(self, m: Module, name: str, capacity: int, put: Value, take: Value) -> None:
        level = Signal(range(capacity + 1), name=name)
        self.any = Signal(name=f"{name}_any")
        self.room = Signal(name=f"{name}_room", init=1)
        with m.If(put ^ take):
            m.d.sync += [
                level.eq(level + Cat(1, take).as_signed()),  # one adder, of 1 or −1
                self.any.eq(put | (level != 1)),
                self.room.eq(take | (level != capacity - 1)),
            ]


def strided_offset(
    m: Module, name: str, step: Value, ends: Value, length: int, stride: int
) -> Signal:
    """Count in strides, and return to 0 after ``length`` steps or at a step that ``ends``."""
    offset = Signal(range(length * stride), name=name)
    at_edge = offset == (length - 1) * stride
    with m.If(step & (ends | at_edge)):
        m.d.sync += offset.eq(0)
    with m.Elif(step):
        m.d.sync += offset.eq(offset + stride)
    return offset
