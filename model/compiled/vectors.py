"""Integers that stand in for NumPy's arrays, so that running a stage's model writes its code.

Each knows its range, and so whether 32 bits hold it.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .code import Function, Index

LANES = 8


class Tracer(Function):
    """A function with constants at ``%data``. An array has a number for each ``sample``."""

    def __init__(self, name: str, parameters: str, data: bytearray) -> None:
        super().__init__(name, parameters)
        self.data = data
        self.sample: Index = 0

    def table(self, values: np.ndarray) -> str:
        """Where these are in the data."""
        self.data += bytes(-len(self.data) % 64)
        pointer = self.address("%data", "i8", len(self.data))
        self.data += values.tobytes()
        return pointer

    def integers(self, values: np.ndarray) -> tuple[str, str, int, int]:
        """The same in the narrower type that holds them; that type; and their range."""
        low, high = int(values.min()), int(values.max())
        return (
            self.table(values.astype(f"i{_bits(low, high) // 8}")),
            f"i{_bits(low, high)}",
            low,
            high,
        )

    def vector(self, value: Any) -> "Vector":
        if isinstance(value, Vector):
            return value
        if np.min(value) == np.max(value):
            number = int(np.min(value))
            return Vector(self, f"splat (i{_bits(number, number)} {number})", number, number)
        pointer, element, low, high = self.integers(value)
        splat = self.splat(element, self.constant(pointer, element, self.sample), LANES)
        return Vector(self, splat, low, high)


def _bits(low: int, high: int) -> int:
    return 32 if -(2**31) <= low and high < 2**31 else 64


def vector_of(element: str) -> str:
    return f"<{LANES} x {element}>"


@dataclass(eq=False)
class Vector(NDArrayOperatorsMixin):
    """One sample of ``LANES`` neighbouring pixels or patches."""

    f: Tracer
    name: str
    low: int
    high: int

    @classmethod
    def made(cls, f: Tracer, name: str, bits: int, low: int, high: int) -> "Vector":
        """From a register of ``bits``, in the type that suits its range."""
        low, high = max(low, -(2**63)), min(high, 2**63 - 1)
        if (wanted := _bits(low, high)) != bits:
            how = "trunc" if wanted < bits else "sext" if low < 0 else "zext"
            name = f.let(f"{how} {vector_of(f'i{bits}')} {name} to {vector_of(f'i{wanted}')}")
        return cls(f, name, low, high)

    @property
    def bits(self) -> int:
        return _bits(self.low, self.high)

    def typed(self, bits: int) -> str:
        """Its register, at this width."""
        if bits == self.bits:
            return self.name
        how, own = "trunc" if bits < self.bits else "sext", vector_of(f"i{self.bits}")
        return self.f.let(f"{how} {own} {self.name} to {vector_of(f'i{bits}')}")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        return _UFUNCS[ufunc](*map(self.f.vector, inputs))

    def __array_function__(self, function: Callable, _: Any, inputs: Any, __: Any) -> "Vector":
        assert function is np.where
        test, yes, no = map(self.f.vector, inputs)
        return _choice("ne", test, self.f.vector(0), yes, no, _ends(yes, no))

    def clip(self, low: Any, high: Any) -> Any:
        return np.minimum(np.maximum(self, low), high)  # type: ignore[call-overload]

    def astype(self, _: type) -> "Vector":
        return self

    def look_up(self, table: np.ndarray) -> "Vector":
        """The address is always clamped, because lanes beyond a line's end hold anything."""
        f, (pointer, element, low, high) = self.f, self.f.integers(table)
        index = self if self.bits == 32 else self.clip(0, len(table) - 1)
        any_index = Vector(f, f.let(f"freeze {vector_of('i32')} {index.name}"), -(2**31), 2**31 - 1)
        index, entries = any_index.clip(0, len(table) - 1), "poison"
        for lane in range(LANES):
            place = f.let(f"extractelement {vector_of('i32')} {index.name}, i32 {lane}")
            entry = f.constant(pointer, element, f.let(f"zext i32 {place} to i64"))
            entries = f.let(
                f"insertelement {vector_of(element)} {entries}, {element} {entry}, i32 {lane}"
            )
        return Vector(f, entries, low, high)


def _ends(*vectors: Vector) -> list[int]:
    return [end for vector in vectors for end in (vector.low, vector.high)]


def _operation(instruction: str, a: Vector, b: Vector, ends: list[int], bits: int = 32) -> Vector:
    bits = max(bits, a.bits, b.bits, _bits(low := min(ends), high := max(ends)))
    name = a.f.let(f"{instruction} {vector_of(f'i{bits}')} {a.typed(bits)}, {b.typed(bits)}")
    return Vector.made(a.f, name, bits, low, high)


def _monotonic(instruction: str, function: Callable[[int, int], int]) -> Callable:
    def apply(a: Vector, b: Vector) -> Vector:
        return _operation(instruction, a, b, [function(x, y) for x in _ends(a) for y in _ends(b)])

    return apply


def _shift(a: Vector, places: Vector, left: bool) -> Vector:
    places = places.clip(0, 63)
    ends = [x << n if left else x >> n for x in _ends(a) for n in _ends(places)]
    instruction = "shl" if left else "ashr" if a.low < 0 else "lshr"
    return _operation(instruction, a, places, ends, 32 if places.high < 32 else 64)


def _choice(test: str, a: Vector, b: Vector, yes: Vector, no: Vector, ends: list[int]) -> Vector:
    f, compared, bits = a.f, max(a.bits, b.bits), max(yes.bits, no.bits)
    flags = f.let(
        f"icmp {test} {vector_of(f'i{compared}')} {a.typed(compared)}, {b.typed(compared)}"
    )
    options = ", ".join(f"{vector_of(f'i{bits}')} {one.typed(bits)}" for one in (yes, no))
    return Vector.made(
        f, f.let(f"select {vector_of('i1')} {flags}, {options}"), bits, min(ends), max(ends)
    )


def _ordered(a: Vector, b: Vector, pick: Callable) -> Vector:
    """The lesser or the greater."""
    if a.high <= b.low or b.high <= a.low:
        return pick(a, b, key=lambda vector: vector.low + vector.high)
    ends = [pick(a.low, b.low), pick(a.high, b.high)]
    return _choice("slt" if pick is min else "sgt", a, b, a, b, ends)


def _less(a: Vector, b: Vector) -> Vector:
    return _choice("slt", a, b, a.f.vector(1), a.f.vector(0), [0, 1])


def _absolute(a: Vector) -> Vector:
    size = _ordered(a, -a, max) if a.low < 0 else a
    return Vector.made(a.f, size.name, size.bits, max(size.low, 0), size.high)


def _frexp(a: Vector) -> tuple[None, Vector]:
    """The exponent of a positive number, from its bits as a float."""
    kind, bits, mantissa = ("float", 32, 23) if a.high < 2**24 else ("double", 64, 52)
    f, integers = a.f, vector_of(f"i{bits}")
    real = f.let(f"sitofp {vector_of(f'i{a.bits}')} {a.name} to {vector_of(kind)}")
    word = f.let(f"bitcast {vector_of(kind)} {real} to {integers}")
    field = f.let(f"lshr {integers} {word}, splat (i{bits} {mantissa})")
    bias = 2 ** (bits - mantissa - 2) - 2
    return None, Vector.made(f, field, bits, bias + 1, bias + a.high.bit_length()) - bias


_UFUNCS: dict[np.ufunc, Callable] = {
    np.add: _monotonic("add", operator.add),
    np.subtract: _monotonic("sub", operator.sub),
    np.multiply: _monotonic("mul", operator.mul),
    np.negative: lambda a: 0 - a,
    np.absolute: _absolute,
    np.left_shift: lambda a, b: _shift(a, b, left=True),
    np.right_shift: lambda a, b: _shift(a, b, left=False),
    np.bitwise_and: lambda a, mask: _operation("and", a, mask, [0, mask.high]),
    np.minimum: lambda a, b: _ordered(a, b, min),
    np.maximum: lambda a, b: _ordered(a, b, max),
    np.less: _less,
    np.greater: lambda a, b: _less(b, a),
    np.frexp: _frexp,
}
