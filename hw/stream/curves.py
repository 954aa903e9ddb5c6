"""Pipelined curves. Each is bit-exact with the function of its name in ``model.fixed.curves``."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Const, Mux, Value
from amaranth.lib import data

from ...model.fixed import curves
from ...model.fixed.formats import Format
from ...model.fixed.wires import Wire
from .pipeline import Pipeline


def normalize(p: Pipeline, values: Sequence[Value], bits: int) -> tuple[list[Value], list[Value]]:
    """Each step shifts by a power of two, if that many top bits are zero."""
    width = 1 << (max(map(len, values)) - 1).bit_length()
    words = [Cat(value, Const(0, width - len(value))) for value in values]
    exponents: list[Value] = [Const(0, 0)] * len(values)
    for places in (width >> n for n in range(1, width.bit_length())):
        found = [word[-places:].any() for word in words]
        words = [Mux(f, w, w.shift_left(places)[:width]) for f, w in zip(found, words, strict=True)]
        exponents = [Cat(f, exponent) for f, exponent in zip(found, exponents, strict=True)]
        words, exponents = p.step(words), [p.delay(exponent, 1) for exponent in exponents]
    return exponents, [Cat(Const(0, bits), word)[-bits - 1 : -1] for word in words]


def interpolate(
    p: Pipeline, knots: Sequence[np.ndarray], values: Sequence[Value], shift: int
) -> list[Value]:
    """A table and a multiplier for each value."""
    since, tables = p.latency, [np.stack([row[:-1], np.diff(row)], axis=1) for row in knots]
    rows = p.read(tables, [value[shift:] for value in values])
    read = p.latency
    slopes = p.retime([slope for _, slope in rows])
    products = p.multiply(slopes, [p.align(value[:shift], since) for value in values])
    half, widths = Const(1 << shift - 1, shift), (int(row.max()).bit_length() for row in knots)
    sums = (Cat(half, p.align(base, read)) + x for (base, _), x in zip(rows, products, strict=True))
    return p.step([x[shift : shift + width] for x, width in zip(sums, widths, strict=True)])


def logarithm(p: Pipeline, values: Sequence[Value]) -> list[Value]:
    exponents, mantissas = normalize(p, values, curves.LOG_FRACTION)
    since, octaves = p.latency, curves.LOG_KNOTS[-1] * np.arange(2 ** len(exponents[0]))[:, None]
    within = interpolate(p, [curves.LOG_KNOTS] * len(values), mantissas, curves.LOG_SHIFT)
    exponents, since = [p.align(exponent, since) for exponent in exponents], p.latency
    rows = p.read([octaves] * len(values), exponents)
    return p.step([whole + p.align(x, since) for (whole,), x in zip(rows, within, strict=True)])


def magnitude(
    p: Pipeline,
    values: Sequence[Value],
    formats: Sequence[Format],
    noise: Wire | None,
    known: data.View,
) -> list[Value]:
    """``known`` is the beat of any ``noise``, at the same latency as the values."""
    ratio, sizes = curves.RATIO, p.step([abs(value) for value in values])
    if noise:
        sizes = p.multiply(sizes, [p.delay(known[int(noise.length > 1)], 1)] * len(values))
    pairs = zip(sizes, formats, strict=True)
    shifted = (x.shift_right(curves.ratio_shift(format, noise)) for x, format in pairs)
    ratios = p.step([x + (1 << ratio.fraction) for x in shifted])
    if noise or max(map(len, ratios)) > ratio.width:
        ratios = p.step([Mux(x[ratio.width :].any(), ratio.high, x[: ratio.width]) for x in ratios])
    exponents, mantissas = normalize(p, ratios, 6)
    since, rows = p.latency, p.read([curves.OCTAVE[:, None]] * len(values), mantissas)
    octaves = (p.align((exponent - ratio.fraction)[:4], since) for exponent in exponents)
    return [Cat(part, whole) for (part,), whole in zip(rows, octaves, strict=True)]
