"""A multiplier in logic, for a stage that has several cycles for each product."""

import math
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from .counters import registered

_ENTRY_CYCLES = 2  # a register for the operands, and one for the partial products


class Product(NamedTuple):
    """The widths of a multiplication's operands."""

    left_bits: int
    right_bits: int

    def luts(self, interval: int) -> int:
        """Estimate its cost in logic: an adder for each bit of a digit, and a shift register."""
        narrow, wide = sorted(self)
        digit = math.ceil(narrow / interval)
        return digit * wide + narrow


class SerialMultiplier(wiring.Component):
    """Multiplies by shifts and adds, a digit of ``b`` a cycle, from the lowest up.

    ``b`` is extended to ``bits``, which are cut into at most ``interval`` digits.

    Ports
    -----
    start : In(1)
        Takes the operands. Starts must be at least ``interval`` cycles apart.
    a : In(a)
        The multiplicand, signed or not as its shape says.
    b : In(b)
        The operand that is cut into digits, signed or not.
    enable : In(1)
        All registers stand still while this is low, and such cycles do not count.
    product : Out(a.width + b.width)
        Valid for one cycle, ``latency`` after a start. It is signed if either operand is.
    """

    def __init__(self, a: Shape, b: Shape, bits: int, interval: int) -> None:
        self.digit = math.ceil(bits / interval)
        self.steps = math.ceil(bits / self.digit)
        self.latency = _ENTRY_CYCLES + ceil_log2(self.digit) + self.steps
        product = Shape(a.width + b.width, a.signed or b.signed)
        super().__init__(
            {"start": In(1), "a": In(a), "b": In(b), "enable": In(1), "product": Out(product)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        started = Signal(self.latency)  # bit n is ``start``, n + 1 cycles later
        multiplicand = Signal.like(self.a, name="multiplicand", reset_less=True)
        digits = Signal(self.steps * self.digit, reset_less=True)
        with m.If(self.enable):
            m.d.sync += started.eq(Cat(self.start, started))
            with m.If(self.start):
                m.d.sync += multiplicand.eq(self.a)
                m.d.sync += digits.eq(self.b)
            with m.Else():
                m.d.sync += digits.eq(digits[self.digit :])
            last_digit = started[self.steps - 1]
            partial, carry = self._times_digit(m, multiplicand, digits[: self.digit], last_digit)
            before_first_partial = started[ceil_log2(self.digit)]
            product = self._accumulate(m, partial, carry, before_first_partial)
        m.d.comb += self.product.eq(product)
        return m

    def _times_digit(
        self, m: Module, multiplicand: Value, digit: Value, last_digit: Value
    ) -> tuple[Value, Value]:
        """Add up a row for each bit of a digit. Returns their sum, and a carry that it lacks."""
        rows = [multiplicand.shift_left(place) for place in range(self.digit)]
        carry: Value = Const(0)
        if self.b.shape().signed:
            # The sign bit's weight is negative, and to negate is to invert and add one.
            rows[-1] = rows[-1] ^ Mux(last_digit, -1, 0)
            carry = last_digit & digit[-1]

        terms = [Mux(bit, row, 0) for bit, row in zip(digit, rows, strict=True)]
        terms = [registered(m, term, "row") for term in terms]
        carry = registered(m, carry, "carry")
        while len(terms) > 1:
            pairs = [terms[index : index + 2] for index in range(0, len(terms), 2)]
            terms = [registered(m, sum(pair[1:], pair[0]), "rows") for pair in pairs]
            carry = registered(m, carry)
        return terms[0], carry

    def _accumulate(self, m: Module, partial: Value, carry: Value, clear: Value) -> Value:
        """Add each digit's ``partial`` product, and shift out the low bits that it finishes."""
        upper_shape = signed(len(self.a) + 1)
        running = Signal(upper_shape, reset_less=True)
        upper = Signal(upper_shape, reset_less=True)
        lower = Signal(self.steps * self.digit, reset_less=True)
        # A bit below the adder's lowest brings the carry in.
        total = ((running.shift_left(1) | 1) + (partial.shift_left(1) | carry)).shift_right(1)
        m.d.sync += [
            running.eq(Mux(clear, 0, total.shift_right(self.digit))),
            upper.eq(total.shift_right(self.digit)),
            lower.eq(Cat(lower[self.digit :], total[: self.digit])),
        ]
        return Cat(lower, upper)
