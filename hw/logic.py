"""Estimating the LUTs and flip-flops of a module's statements, without synthesis.

Each operator is counted over the bits that are read of it. Constants that only synthesis would find
and the sharing of logic are left to each family's costs, which are fitted to Yosys's results.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from amaranth.hdl import Fragment, _ast
from amaranth.hdl._ast import Concat, Const, Operator, Signal, Slice, SwitchValue, Value

from .vendor.parts import Family

_WIDEST_ADDER_IN_LUTS = 4  # bits; a wider one takes a carry chain
_SHORTEST_SHIFT_REGISTER = 3  # flip-flops, which Xilinx's chips then hold in a LUT
_ORDERINGS = ("<", "<=", ">", ">=")
_REDUCTIONS = ("==", "!=", "b", "r|", "r&", "r^")

# The LUTs for each of the things that are counted, by the inputs of a family's LUT.
_LUTS = {
    4: {"adder bits": 1, "carry chains": 3, "mux bits": 0.6, "gate inputs": 0.2},
    6: {"adder bits": 0.8, "carry chains": 0, "mux bits": 0.45, "gate inputs": 0.15},
}
_KEPT_FLIP_FLOPS = 0.85  # the rest are constant, unread or copies


def logic_of(fragment: Fragment, family: Family) -> Counter[str]:
    """Estimate the ``luts`` and ``flip_flops`` of a module, without its submodules."""
    tally = _Tally()
    for domain, statements in fragment.statements.items():
        tally.add(statements, clocked=domain != "comb")
    costs = _LUTS[family.lut_inputs]
    luts = sum(cost * tally.counts[kind] for kind, cost in costs.items())
    flip_flops = tally.counts["register bits"]
    if family.lut_inputs > 4:
        for bits, length in tally.shift_registers():
            luts += bits
            flip_flops -= bits * length
    return Counter(luts=round(luts), flip_flops=round(_KEPT_FLIP_FLOPS * flip_flops))


class _Tally:
    """Counts adders, multiplexers, gates and registers."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._visited: set[int] = set()
        self._assigned: set[int] = set()
        self._copies: dict[int, Signal] = {}  # what each plain delay register takes

    def add(self, statements: Iterable[_ast.Statement], clocked: bool, gated: bool = False) -> None:
        for statement in statements:
            if isinstance(statement, _ast.Assign):
                self._assign(statement.lhs, statement.rhs, clocked, gated)
            elif isinstance(statement, _ast.Switch):
                self._read(statement.test, len(statement.test))
                for _, body, _ in statement.cases:
                    self.counts["gate inputs"] += len(statement.test) > 1 and len(statement.test)
                    self.add(body, clocked, gated=True)

    def shift_registers(self) -> Iterator[tuple[int, int]]:
        """List the width and the length of each long chain of plain delay registers."""
        inner = {id(source) for source in self._copies.values()}
        for last in self._copies.keys() - inner:
            bits = len(self._copies[last])
            length = 0
            while last in self._copies and length < len(self._copies):
                last = id(self._copies[last])
                length += 1
            if length >= _SHORTEST_SHIFT_REGISTER:
                yield bits, length

    def _assign(self, target: Value, value: Value, clocked: bool, gated: bool) -> None:
        width = len(target)
        self._read(value, width)
        varying = 0 if isinstance(value, Const) else width - _low_zeros(value)
        if id(target) in self._assigned or (gated and not clocked):
            self.counts["mux bits"] += varying
        elif clocked:
            self.counts["register bits"] += varying or width
        self._assigned.add(id(target))
        is_plain = isinstance(target, Signal) and target.reset_less and not gated
        if clocked and is_plain and isinstance(value, Signal):
            self._copies[id(target)] = value

    def _read(self, value: Value, bits: int) -> None:
        """Count the logic that makes the lowest ``bits`` of a value."""
        bits = min(bits, len(value))
        if isinstance(value, Signal | Const) or bits <= 0 or id(value) in self._visited:
            return
        self._visited.add(id(value))
        if isinstance(value, Slice):
            self._read(value.value, value.start + bits)
        elif isinstance(value, Concat):
            for part in value.parts:
                self._read(part, bits)
                bits -= len(part)
        elif isinstance(value, SwitchValue):
            self._read(value.test, len(value.test))
            choices = [choice for _, choice in value.cases]
            for choice in choices:
                self._read(choice, bits)
            varying = sum(not isinstance(choice, Const) for choice in choices)
            self.counts["mux bits"] += round(bits * max(varying - 1, varying / 2))
        elif isinstance(value, _ast.Part):
            self._read(value.value, len(value.value))
            kind = "gate inputs" if isinstance(value.value, Const) else "mux bits"
            self.counts[kind] += min(len(value.value), 2 ** len(value.offset) * bits) // 2
        elif isinstance(value, Operator):
            self._operate(value, bits)

    def _operate(self, value: Operator, bits: int) -> None:
        operands = value.operands
        varying = [operand for operand in operands if not isinstance(operand, Const)]
        widest = max(map(len, operands))
        if value.operator in ("+", "-"):
            self._adder(bits - max(map(_low_zeros, operands)))
        elif value.operator in _ORDERINGS:
            self._adder(widest)
            bits = widest
        elif value.operator in _REDUCTIONS:
            self.counts["gate inputs"] += sum(map(len, varying))
            bits = widest
        elif value.operator in ("&", "|", "^"):
            self.counts["gate inputs"] += bits * len(varying)
        for operand in varying:
            self._read(operand, bits)

    def _adder(self, bits: int) -> None:
        self.counts["adder bits"] += max(bits, 0)
        self.counts["carry chains"] += bits > _WIDEST_ADDER_IN_LUTS


def _low_zeros(value: Value) -> int:
    """Count the zeros that a left shift has put below a value."""
    if isinstance(value, Operator) and value.operator in ("s", "u"):
        return _low_zeros(value.operands[0])
    if isinstance(value, Concat) and value.parts:
        lowest = value.parts[0]
        if isinstance(lowest, Const) and lowest.value == 0:
            return len(lowest)
    return 0
