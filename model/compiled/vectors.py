"""Integers that stand in for NumPy's arrays, so that running a stage's model writes its code.

Each knows its range, and so whether 32 bits hold it.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .code import LANES, Function, Index, vector_of
from .gathers import MOST_IN_REGISTERS, for_registers, gather, gather_from_registers
from .machine import CACHE_LINE_BYTES

_SINGLE_MANTISSA_BITS = 23
_SINGLE_BIAS = 127

Traced = Any
"""A traced value is a ``Vector`` or a constant, where a stage's model is typed for an array."""


def bits_for(low: int, high: int) -> int:
    """Give the width of the lanes that hold a range."""
    return 32 if -(2**31) <= low and high < 2**31 else 64


def _integers(bits: int) -> str:
    return vector_of(f"i{bits}")


class _IntegerTable(NamedTuple):
    """An array in a program's data, with the type and the range of its elements."""

    pointer: str
    element: str
    low: int
    high: int


class Tracer(Function):
    """A function whose constants lie at ``%data``.

    An array that meets a vector has a number for each sample, and ``sample`` picks among them.
    """

    def __init__(self, name: str, parameters: str, data: bytearray) -> None:
        super().__init__(name, parameters)
        self.data = data
        self.sample: Index = 0

    def table(self, values: np.ndarray) -> str:
        """Add an array to the data, and point to it."""
        self.data += bytes(-len(self.data) % CACHE_LINE_BYTES)
        pointer = self.address("%data", "i8", len(self.data))
        self.data += values.tobytes()
        return pointer

    def integer_table(self, values: np.ndarray) -> _IntegerTable:
        """Add integers to the data, in 32 bits if those hold them."""
        low = int(values.min())
        high = int(values.max())
        bits = bits_for(low, high)
        pointer = self.table(values.astype(f"int{bits}"))
        return _IntegerTable(pointer, f"i{bits}", low, high)

    def vector(self, value: Traced) -> "Vector":
        """Make a vector of a number, or of an array's number for the current sample."""
        if isinstance(value, Vector):
            return value
        if isinstance(value, int):
            return Vector(self, f"splat (i{bits_for(value, value)} {value})", value, value)
        if np.min(value) == np.max(value):
            return self.vector(int(np.min(value)))
        table = self.integer_table(value)
        entry = self.load_constant(table.pointer, table.element, self.sample)
        return Vector(self, self.splat(table.element, entry, LANES), table.low, table.high)


@dataclass(eq=False)
class Vector(NDArrayOperatorsMixin):
    """One sample of ``LANES`` neighbouring pixels or patches, each from ``low`` to ``high``.

    A product keeps its ``factors``.
    """

    tracer: Tracer
    register: str
    low: int
    high: int
    factors: tuple["Vector", "Vector"] | None = None

    @classmethod
    def from_register(
        cls, tracer: Tracer, register: str, bits: int, low: int, high: int
    ) -> "Vector":
        """Take a register whose lanes have ``bits``, and convert it to suit its range."""
        low = max(low, -(2**63))
        high = min(high, 2**63 - 1)
        wanted = bits_for(low, high)
        if wanted < bits:
            register = tracer.convert("trunc", _integers(bits), register, _integers(wanted))
        elif wanted > bits:
            extension = "sext" if low < 0 else "zext"
            register = tracer.convert(extension, _integers(bits), register, _integers(wanted))
        return cls(tracer, register, low, high)

    @property
    def bits(self) -> int:
        return bits_for(self.low, self.high)

    @property
    def type(self) -> str:
        return _integers(self.bits)

    @property
    def ends(self) -> tuple[int, int]:
        return self.low, self.high

    def with_bits(self, bits: int) -> str:
        """Give a register that holds this vector in lanes of ``bits``."""
        if bits == self.bits:
            return self.register
        conversion = "trunc" if bits < self.bits else "sext"
        return self.tracer.convert(conversion, self.type, self.register, _integers(bits))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Traced, **_: object) -> Traced:
        operands = [self.tracer.vector(value) for value in inputs]
        return _UFUNCS[ufunc](*operands)

    def __array_function__(
        self, function: Callable, types: object, inputs: Sequence[Traced], named: object
    ) -> "Vector":
        assert function is np.where
        condition, if_true, if_false = (self.tracer.vector(value) for value in inputs)
        ends = [*if_true.ends, *if_false.ends]
        return _choice("ne", condition, self.tracer.vector(0), if_true, if_false, ends)

    def clip(self, low: Traced, high: Traced) -> "Vector":
        raised = _maximum(self, self.tracer.vector(low))
        return _minimum(raised, self.tracer.vector(high))

    def astype(self, _: object) -> "Vector":
        """Do nothing, because the range decides the type."""
        return self

    def clamped(self, last: int) -> "Vector":
        """Clamp to an address from 0 to ``last``, even in the lanes beyond a line's end.

        Those hold anything, so this does not trust the known range.
        """
        narrow = self if self.bits == 32 else self.clip(0, last)
        frozen = self.tracer.assign(f"freeze {_integers(32)} {narrow.register}")
        return Vector(self.tracer, frozen, -(2**31), 2**31 - 1).clip(0, last)

    def look_up(self, entries: np.ndarray) -> "Vector":
        """Read a table at each lane's address, which is clamped."""
        tracer = self.tracer
        last = len(entries) - 1
        low = int(entries.min())
        high = int(entries.max())
        if len(entries) <= MOST_IN_REGISTERS and low >= 0 and high <= 0xFF:
            packed = tracer.table(for_registers(entries))
            register = gather_from_registers(tracer, packed, self.clip(0, last).register)
        else:
            table = tracer.integer_table(entries)
            register = gather(tracer, table.pointer, table.element, self.clamped(last).register)
        return Vector(tracer, register, low, high)

    def normalize(self, bits: int) -> tuple["Vector", "Vector"]:
        """Compute ``curves.normalize``, from the number's bits as a float."""
        is_exact = self.high < 2 ** (_SINGLE_MANTISSA_BITS + 1)
        if is_exact and bits <= _SINGLE_MANTISSA_BITS:
            word = self._as_single()
            exponent = (word >> _SINGLE_MANTISSA_BITS) - _SINGLE_BIAS
            return exponent, (word >> (_SINGLE_MANTISSA_BITS - bits)) & (2**bits - 1)
        # With a zero after its leading one, no number rounds up to the next power of two.
        sparse = self - ((self >> 1) & self)
        exponent = (sparse._as_single() >> _SINGLE_MANTISSA_BITS) - _SINGLE_BIAS
        return exponent, ((self << bits) >> exponent) & (2**bits - 1)

    def _as_single(self) -> "Vector":
        """Give the bits of a positive number as a single float."""
        real = vector_of("float")
        converted = self.tracer.convert("sitofp", self.type, self.register, real)
        word = self.tracer.convert("bitcast", real, converted, _integers(32))
        low, high = np.array([1, self.high], np.float32).view(np.int32).tolist()
        return Vector(self.tracer, word, low, high + 1)  # in case NumPy has rounded twice


def _operation(
    instruction: str, a: Vector, b: Vector, ends: list[int], fewest_bits: int = 32
) -> Vector:
    """Apply an instruction. ``ends`` include its lowest and its highest result."""
    low = min(ends)
    high = max(ends)
    bits = max(fewest_bits, a.bits, b.bits, bits_for(low, high))
    register = a.tracer.binary(instruction, _integers(bits), a.with_bits(bits), b.with_bits(bits))
    return Vector.from_register(a.tracer, register, bits, low, high)


def _corners(function: Callable[[int, int], int], a: Vector, b: Vector) -> list[int]:
    """Apply a function to the ends of both ranges. If it is monotonic, that finds its extremes."""
    return [function(x, y) for x in a.ends for y in b.ends]


def _add(a: Vector, b: Vector) -> Vector:
    return _operation("add", a, b, _corners(operator.add, a, b))


def _subtract(a: Vector, b: Vector) -> Vector:
    return _operation("sub", a, b, _corners(operator.sub, a, b))


def _multiply(a: Vector, b: Vector) -> Vector:
    product = _operation("mul", a, b, _corners(operator.mul, a, b))
    return replace(product, factors=(a, b))


def _negative(a: Vector) -> Vector:
    return 0 - a


def _bitwise_and(a: Vector, mask: Vector) -> Vector:
    return _operation("and", a, mask, [0, mask.high])


def _shift(
    instruction: str, function: Callable[[int, int], int], a: Vector, places: Vector
) -> Vector:
    # In LLVM, a shift by the lanes' width or more gives poison.
    places = places.clip(0, 63)
    fewest_bits = 32 if places.high < 32 else 64
    return _operation(instruction, a, places, _corners(function, a, places), fewest_bits)


def _left_shift(a: Vector, places: Vector) -> Vector:
    return _shift("shl", operator.lshift, a, places)


def _right_shift(a: Vector, places: Vector) -> Vector:
    excess_bits = a.high.bit_length() - 30  # which leaves room for a carry
    if a.factors and a.bits > 32 and 0 < excess_bits <= places.low:
        # Two products of 32 bits are far quicker than one of 64.
        left, right = a.factors
        upper = left * (right >> excess_bits)
        lower = left * (right & (2**excess_bits - 1))
        carry = _plain_right_shift(lower, a.tracer.vector(excess_bits))
        return _plain_right_shift(upper + carry, places - excess_bits)
    return _plain_right_shift(a, places)


def _plain_right_shift(a: Vector, places: Vector) -> Vector:
    return _shift("ashr" if a.low < 0 else "lshr", operator.rshift, a, places)


def _choice(
    comparison: str, a: Vector, b: Vector, if_true: Vector, if_false: Vector, ends: list[int]
) -> Vector:
    """Compare ``a`` with ``b``, and choose by that. ``ends`` include the result's extremes."""
    tracer = a.tracer
    compared_bits = max(a.bits, b.bits)
    left = a.with_bits(compared_bits)
    right = b.with_bits(compared_bits)
    flags = tracer.binary(f"icmp {comparison}", _integers(compared_bits), left, right)

    bits = max(if_true.bits, if_false.bits)
    first = if_true.with_bits(bits)
    second = if_false.with_bits(bits)
    register = tracer.select(vector_of("i1"), flags, _integers(bits), first, second)
    return Vector.from_register(tracer, register, bits, min(ends), max(ends))


def _minimum(a: Vector, b: Vector) -> Vector:
    if a.high <= b.low:
        return a
    if b.high <= a.low:
        return b
    return _choice("slt", a, b, a, b, [min(a.low, b.low), min(a.high, b.high)])


def _maximum(a: Vector, b: Vector) -> Vector:
    if b.high <= a.low:
        return a
    if a.high <= b.low:
        return b
    return _choice("sgt", a, b, a, b, [max(a.low, b.low), max(a.high, b.high)])


def _less(a: Vector, b: Vector) -> Vector:
    return _choice("slt", a, b, a.tracer.vector(1), a.tracer.vector(0), [0, 1])


def _greater(a: Vector, b: Vector) -> Vector:
    return _less(b, a)


def _absolute(a: Vector) -> Vector:
    result = _maximum(a, -a) if a.low < 0 else a
    low = max(result.low, 0)
    return Vector.from_register(a.tracer, result.register, result.bits, low, result.high)


_UFUNCS: dict[np.ufunc, Callable[..., Traced]] = {
    np.add: _add,
    np.subtract: _subtract,
    np.multiply: _multiply,
    np.negative: _negative,
    np.absolute: _absolute,
    np.left_shift: _left_shift,
    np.right_shift: _right_shift,
    np.bitwise_and: _bitwise_and,
    np.minimum: _minimum,
    np.maximum: _maximum,
    np.less: _less,
    np.greater: _greater,
}
