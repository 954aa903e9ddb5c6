"""Registers, and counters whose flags come straight from them, so handshakes stay shallow."""

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl._ast import Assign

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

    def __init__(self, m: Module, name: str, length: int, step: Value) -> None:
        self.m = m
        self.step = step
        self.value = Signal(range(length), name=name)
        self.last: Value = Const(1)
        if length > 1:
            self.last = Signal(name=f"{name}_last")
            with m.If(step):
                m.d.sync += self.value.eq(Mux(self.last, 0, self.value + 1))
                m.d.sync += self.last.eq(self.value == length - 2)
        self.wraps = step & self.last

    def at_least(self, count: int) -> Signal:
        """Make a registered flag that is high while the value is ``count`` or more."""
        reached = Signal(init=count == 0, name=f"{self.value.name}_from_{count}")
        if count:
            with self.m.If(self.step):
                self.m.d.sync += reached.eq(~self.last & (reached | (self.value == count - 1)))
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
