"""Registers, and counters whose flags come straight from them, so handshakes stay shallow."""

from typing import Any

from amaranth import Const, Module, Mux, Signal, Value


def registered(m: Module, value: Value) -> Value:
    """``value``, a cycle later, with no reset."""
    if isinstance(value := Value.cast(value), Const):
        return value
    register = Signal(value.shape(), name="registered", reset_less=True)
    m.d.sync += register.eq(value)
    return register


class Counter:
    """Counts ``step`` from 0 to ``length − 1``, again and again."""

    def __init__(self, m: Module, name: str, length: int, step: Value) -> None:
        self.value = Signal(range(length), name=name)
        self.last: Value = Const(1)
        if length > 1:
            self.last = Signal(name=f"{name}_last")
            with m.If(step):
                m.d.sync += self.value.eq(Mux(self.last, 0, self.value + 1))
                m.d.sync += self.last.eq(self.value == length - 2)
        self.m, self.step, self.wraps = m, step, step & self.last

    def at_least(self, count: int) -> Signal:
        """A flag that is high from ``count`` on."""
        reached = Signal(init=count == 0)
        if count:
            with self.m.If(self.step):
                self.m.d.sync += reached.eq(~self.last & (reached | (self.value == count - 1)))
        return reached

    def restart(self) -> list[Any]:
        """Statements that return it to 0."""
        return [part.eq(0) for part in (self.value, self.last) if isinstance(part, Signal)]


class Level:
    """How many of ``capacity`` places are taken."""

    def __init__(self, m: Module, name: str, capacity: int, put: Value, take: Value) -> None:
        level = Signal(range(capacity + 1), name=name)
        self.any = Signal(name=f"{name}_any")
        self.room = Signal(name=f"{name}_room", init=1)
        with m.If(put ^ take):
            m.d.sync += [
                level.eq(Mux(put, level + 1, level - 1)),
                self.any.eq(put | (level != 1)),
                self.room.eq(take | (level != capacity - 1)),
            ]
