"""Counters whose flags come straight from registers, so that handshakes stay shallow."""

from amaranth import Const, Module, Mux, Signal, Value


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
        self.wraps = step & self.last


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
