"""Lengths that are fixed when a core is built, or set while it is held in reset."""

from dataclasses import dataclass

from amaranth import Module, Mux, Signal, Value

SETTLING_CYCLES = 48
"""Within this time of a change, all that is worked out from a ``Setting`` is steady."""


@dataclass(frozen=True, eq=False)
class Setting:
    """A length that is set at run time, from ``least`` to ``most``. Arithmetic on it is logic."""

    value: Value
    least: int
    most: int

    def _with(self, value: Value, least: int, most: int) -> "Setting":
        return Setting(value.as_unsigned()[: max(most.bit_length(), 1)], least, most)

    def __add__(self, number: int) -> "Setting":
        if not number:
            return self
        return self._with(self.value + number, self.least + number, self.most + number)

    def __sub__(self, number: int) -> "Setting":
        return self + -number

    def __mul__(self, factor: int) -> "Setting":
        """Add up shifts, since synthesis would give a product a multiplier."""
        places = [place for place in range(factor.bit_length()) if (factor >> place) & 1]
        total, *others = (self.value.shift_left(place) for place in places)
        return self._with(sum(others, total), self.least * factor, self.most * factor)

    __rmul__ = __mul__

    def __floordiv__(self, divisor: int) -> "Setting":
        bits = divisor.bit_length() - 1
        quotient = self.value.shift_right(bits) if divisor == 2**bits else self.value // divisor
        return self._with(quotient, self.least // divisor, self.most // divisor)

    def __mod__(self, divisor: int) -> "Setting":
        return self._with(remainder(self.value, divisor), 0, divisor - 1)


Length = int | Setting


def remainder(value: Value, divisor: int) -> Value:
    """Give an unsigned value modulo a constant, which for a power of two takes no logic."""
    bits = divisor.bit_length() - 1
    return value[:bits] if divisor == 2**bits else value % divisor


def most_of(length: Length) -> int:
    return length.most if isinstance(length, Setting) else length


def ceil_div(length: Length, divisor: int) -> Length:
    return (length + (divisor - 1)) // divisor


def settled(m: Module, length: Length, name: str) -> Length:
    """Put a length into a register, so that its logic is on no path of its users."""
    if not isinstance(length, Setting):
        return length
    register = Signal(range(length.most + 1), name=name, reset_less=True)
    m.d.sync += register.eq(length.value)
    return Setting(register, length.least, length.most)


def value_of(m: Module, length: Length, name: str) -> int | Value:
    """Give a length as an operand: a number, or a register."""
    length = settled(m, length, name)
    return length.value if isinstance(length, Setting) else length


def product(m: Module, left: Length, right: Length, name: str) -> Length:
    """Multiply two lengths. Two settings are multiplied a bit a cycle, again and again."""
    if not isinstance(right, Setting):
        return left * right
    if not isinstance(left, Setting):
        return right * left
    result = Signal(range(left.most * right.most + 1), name=name, reset_less=True)
    total = Signal.like(result, name=f"{name}_so_far")
    addend = Signal.like(result, name=f"{name}_addend")
    bits_left = Signal(len(right.value), name=f"{name}_bits_left", reset_less=True)
    with m.If(bits_left == 0):
        m.d.sync += result.eq(total)
        m.d.sync += total.eq(0)
        m.d.sync += addend.eq(left.value)
        m.d.sync += bits_left.eq(right.value)
    with m.Else():
        m.d.sync += total.eq(total + Mux(bits_left[0], addend, 0))
        m.d.sync += addend.eq(addend.shift_left(1))
        m.d.sync += bits_left.eq(bits_left.shift_right(1))
    return Setting(result, left.least * right.least, left.most * right.most)
