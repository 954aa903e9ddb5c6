"""Writing LLVM's text."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

Index = str | int
"""A 64-bit integer: a register's name, or a number."""


class Function:
    """The text of a function. Its registers are named as they are made."""

    def __init__(self, name: str, parameters: str) -> None:
        self._head, self._variables = f"define void @{name}({parameters}) noinline {{", list[str]()
        self._lines, self._names = list[str](), 0

    def __str__(self) -> str:
        return "\n".join([self._head, *self._variables, *self._lines, "ret void }\n"])

    def _name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def let(self, instruction: str) -> str:
        self.do(f"%{(name := self._name())} = {instruction}")
        return f"%{name}"

    def variable(self, type: str, count: int = 1) -> str:
        """A place on the stack. LLVM keeps a single one in registers."""
        self._variables.append(f"%{(name := self._name())} = alloca {type}, i32 {count}")
        return f"%{name}"

    def index(self, start: Index, times: Index = 1, plus: Index = 0) -> str:
        """``start·times + plus``."""
        return self.let(f"add i64 {self.let(f'mul i64 {start}, {times}')}, {plus}")

    def address(self, pointer: str, type: str, index: Index) -> str:
        return self.let(f"getelementptr {type}, ptr {pointer}, i64 {index}")

    def load(self, type: str, pointer: str) -> str:
        return self.let(f"load {type}, ptr {pointer}, align 1")

    def store(self, type: str, value: str, pointer: str) -> None:
        self.do(f"store {type} {value}, ptr {pointer}, align 1")

    def constant(self, pointer: str, type: str, index: Index) -> str:
        """An element that nothing writes, so that it may be read outside the loops."""
        address = self.address(pointer, type, index)
        return self.let(f"load {type}, ptr {address}, align 1, !invariant.load !{{}}")

    def shuffle(self, type: str, left: str, right: str, lanes: Sequence[int]) -> str:
        mask = f"<{len(lanes)} x i32> <{', '.join(f'i32 {lane}' for lane in lanes)}>"
        return self.let(f"shufflevector {type} {left}, {type} {right}, {mask}")

    def splat(self, element: str, value: str, lanes: int) -> str:
        one = self.let(f"insertelement <1 x {element}> poison, {element} {value}, i32 0")
        return self.shuffle(f"<1 x {element}>", one, "poison", [0] * lanes)

    @contextmanager
    def loop(self, stop: Index, step: Index = 1) -> Iterator[str]:
        """Counts from 0 to below ``stop``. It runs at least once."""
        counter, top, end = self.variable("i64"), self._name(), self._name()
        self.store("i64", "0", counter)
        self.do(f"br label %{top}\n{top}:")
        yield (index := self.load("i64", counter))
        self.store("i64", following := self.index(index, plus=step), counter)
        more = self.let(f"icmp slt i64 {following}, {stop}")
        self.do(f"br i1 {more}, label %{top}, label %{end}\n{end}:")
