"""A small builder of LLVM's IR, as text.

It does not use ``llvmlite.ir``, because the text is the key of the cache of object files, and so
is written at every start. For as many instructions as the model ``spad`` has, about 7,000,
``llvmlite.ir`` takes some 30 times as long as this builder. That is as long as importing NumPy,
and would add a third to a small job. Versions 0.45 and 0.50 also both lack ``freeze``, which
makes table look-ups safe, and ``poison`` and ``splat`` constants.

Types and values are strings in LLVM's own syntax, such as ``"<8 x i32>"`` and ``"%v12"``.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

Index = str | int
"""An index is a 64-bit integer, given as a register's name or as a number."""

LANES = 8


def vector_of(element: str) -> str:
    """Spell the type of a vector with ``LANES`` elements."""
    return f"<{LANES} x {element}>"


def vector_constant(integers: Sequence[int]) -> str:
    """Spell a constant vector of 32-bit integers."""
    elements = ", ".join(f"i32 {integer}" for integer in integers)
    return f"<{elements}>"


class Function:
    """Collects the text of a function. A method that makes a value returns its register."""

    def __init__(self, name: str, parameters: str) -> None:
        self._head = f"define void @{name}({parameters}) noinline {{"
        self._variables: list[str] = []
        self._lines: list[str] = []
        self._names_used = 0

    def __str__(self) -> str:
        return "\n".join([self._head, *self._variables, *self._lines, "ret void }\n"])

    def _new_name(self) -> str:
        self._names_used += 1
        return f"v{self._names_used}"

    def emit(self, instruction: str) -> None:
        """Add an instruction that has no result."""
        self._lines.append(instruction)

    def assign(self, instruction: str) -> str:
        """Add an instruction, with a new register for its result."""
        register = f"%{self._new_name()}"
        self._lines.append(f"{register} = {instruction}")
        return register

    def binary(self, operation: str, type: str, left: Index, right: Index) -> str:
        """Apply an operation such as ``add`` or ``icmp slt`` to two values of one type."""
        return self.assign(f"{operation} {type} {left}, {right}")

    def convert(self, operation: str, type: str, value: str, new_type: str) -> str:
        """Change a value's type by an operation such as ``trunc`` or ``sitofp``."""
        return self.assign(f"{operation} {type} {value} to {new_type}")

    def select(self, flag_type: str, flag: str, type: str, if_true: str, if_false: str) -> str:
        return self.assign(f"select {flag_type} {flag}, {type} {if_true}, {type} {if_false}")

    def shuffle(self, type: str, left: str, right: str, lanes: Sequence[int]) -> str:
        """Pick lanes from two vectors. Those of ``right`` are numbered after those of ``left``."""
        mask = f"<{len(lanes)} x i32> {vector_constant(lanes)}"
        return self.assign(f"shufflevector {type} {left}, {type} {right}, {mask}")

    def splat(self, element: str, value: str, lanes: int) -> str:
        """Repeat a scalar in every lane of a vector."""
        single = self.assign(f"insertelement <1 x {element}> poison, {element} {value}, i32 0")
        return self.shuffle(f"<1 x {element}>", single, "poison", [0] * lanes)

    def extract(self, type: str, vector: str, lane: Index) -> str:
        """Take a lane out of a vector. A register that names the lane has 32 bits."""
        return self.assign(f"extractelement {type} {vector}, i32 {lane}")

    def join(self, element: str, values: Sequence[str]) -> str:
        """Make a vector of ``LANES`` scalars."""
        type = vector_of(element)
        vector = "poison"
        for lane, value in enumerate(values):
            vector = self.assign(f"insertelement {type} {vector}, {element} {value}, i32 {lane}")
        return vector

    def any_lane(self, flags: str) -> str:
        """Tell whether any of ``LANES`` flags is set. One that is undefined may count or not."""
        frozen = self.assign(f"freeze {vector_of('i1')} {flags}")
        bits = self.convert("bitcast", vector_of("i1"), frozen, f"i{LANES}")
        return self.binary("icmp ne", f"i{LANES}", bits, 0)

    def smaller(self, left: Index, right: Index) -> str:
        """Choose the smaller of two indices."""
        is_less = self.binary("icmp slt", "i64", left, right)
        return self.select("i1", is_less, "i64", str(left), str(right))

    def index(self, start: Index, times: Index = 1, plus: Index = 0) -> str:
        """Compute ``start·times + plus``."""
        product = self.binary("mul", "i64", start, times)
        return self.binary("add", "i64", product, plus)

    def variable(self, type: str, count: int = 1) -> str:
        """Reserve a place on the stack. LLVM keeps a single value in registers."""
        pointer = f"%{self._new_name()}"
        self._variables.append(f"{pointer} = alloca {type}, i32 {count}")
        return pointer

    def address(self, pointer: str, type: str, index: Index) -> str:
        """Point to an element of an array."""
        return self.assign(f"getelementptr {type}, ptr {pointer}, i64 {index}")

    def load(self, type: str, pointer: str) -> str:
        return self.assign(f"load {type}, ptr {pointer}, align 1")

    def load_constant(self, pointer: str, type: str, index: Index) -> str:
        """Load an element that nothing writes, so that LLVM may move the load out of loops."""
        address = self.address(pointer, type, index)
        return self.assign(f"load {type}, ptr {address}, align 1, !invariant.load !{{}}")

    def store(self, type: str, value: str, pointer: str) -> None:
        self.emit(f"store {type} {value}, ptr {pointer}, align 1")

    def label(self, name: str) -> None:
        """Begin a basic block."""
        self.emit(f"{name}:")

    def jump(self, label: str) -> None:
        self.emit(f"br label %{label}")

    @contextmanager
    def when(self, flag: str) -> Iterator[None]:
        """Run the block's code only if a flag is set."""
        body = self._new_name()
        end = self._new_name()
        self.emit(f"br i1 {flag}, label %{body}, label %{end}")
        self.label(body)
        yield
        self.jump(end)
        self.label(end)

    def unless(self, flag: str) -> AbstractContextManager[None]:
        """Run the block's code only if a flag is clear."""
        return self.when(self.binary("xor", "i1", flag, "true"))

    def each(self, count: int, unrolled: bool) -> Iterator[Index]:
        """Yield every index below ``count`` if ``unrolled``, or else that of a loop over them."""
        if unrolled:
            yield from range(count)
            return
        with self.loop(count) as index:
            yield index

    @contextmanager
    def loop(self, stop: Index, step: Index = 1) -> Iterator[str]:
        """Repeat the block's code for an index from 0 to below ``stop``, and at least once."""
        counter = self.variable("i64")
        top = self._new_name()
        end = self._new_name()
        self.store("i64", "0", counter)
        self.jump(top)
        self.label(top)
        index = self.load("i64", counter)
        yield index
        following = self.index(index, plus=step)
        self.store("i64", following, counter)
        more = self.binary("icmp slt", "i64", following, stop)
        self.emit(f"br i1 {more}, label %{top}, label %{end}")
        self.label(end)
