"""Pipelined curves. Each is bit-exact with the function of its name in ``model.fixed.curves``."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Const, Mux, Value
from amaranth.lib import data
from amaranth.utils import ceil_log2, exact_log2

from ...model.fixed import curves
from ...model.fixed.curves import MAGNITUDE, RATIO
from ...model.fixed.formats import Format
from ...model.fixed.wires import Wire
from ..parts.serial_multiplier import Product
from ..parts.tables import shape_for
from .pipeline import Pipeline

PRECISION_LANE = 1
"""Which of a frame's constants is its precision."""


def interpolation_product(knots: np.ndarray, shift: int) -> Product:
    """Describe the multiplication in ``interpolate``."""
    return Product(shape_for(np.diff(knots)).width, shift)


LOGARITHM_PRODUCT = interpolation_product(curves.LOG_KNOTS, curves.LOG_SHIFT)


def magnitude_products(format: Format, noise: Wire | None) -> list[Product]:
    """List the multiplications in ``magnitude``, for one value."""
    return [Product(format.width, noise.format.width)] if noise else []


def normalize(p: Pipeline, values: Sequence[Value], bits: int) -> tuple[list[Value], list[Value]]:
    """Find the place of each value's leading one, and the ``bits`` bits after it.

    Each step shifts by a power of two, if that many top bits are zero.
    """
    steps = ceil_log2(max(len(value) for value in values))
    width = 2**steps
    words = [Cat(value, Const(0, width - len(value))) for value in values]
    exponents: list[Value] = [Const(0, 0)] * len(values)
    for step in reversed(range(steps)):
        places = 2**step
        for lane, word in enumerate(words):
            found = word[-places:].any()
            words[lane] = Mux(found, word, word.shift_left(places)[:width])
            exponents[lane] = Cat(found, exponents[lane])
        words = p.step(words)
        exponents = [p.delay(exponent, 1) for exponent in exponents]
    mantissas = [Cat(Const(0, bits), word)[-bits - 1 : -1] for word in words]
    return exponents, mantissas


def interpolate(
    p: Pipeline, knots: Sequence[np.ndarray], values: Sequence[Value], shift: int
) -> list[Value]:
    """Interpolate between knots ``2**shift`` apart, with a table and a multiplier a value."""
    values_at = p.latency
    tables = [np.stack([curve[:-1], np.diff(curve)], axis=1) for curve in knots]
    rows = p.read(tables, [value[shift:] for value in values])
    rows_at = p.latency
    slopes = p.retime([slope for _, slope in rows])
    distances = [p.align(value[:shift], values_at) for value in values]
    rises = p.multiply(slopes, distances)

    half = Const(2 ** (shift - 1), shift)  # for rounding
    results = []
    for curve, (base, _), rise in zip(knots, rows, rises, strict=True):
        total = Cat(half, p.align(base, rows_at)) + rise
        width = int(curve.max()).bit_length()
        results.append(total[shift : shift + width])
    return p.step(results)


def logarithm(p: Pipeline, values: Sequence[Value]) -> list[Value]:
    """Take the natural logarithm of each value, with ``LOG_FRACTION`` fractional bits."""
    exponents, mantissas = normalize(p, values, curves.LOG_FRACTION)
    exponents_at = p.latency
    parts = interpolate(p, [curves.LOG_KNOTS] * len(values), mantissas, curves.LOG_SHIFT)
    parts_at = p.latency

    log_of_two = curves.LOG_KNOTS[-1]
    octaves = log_of_two * np.arange(2 ** len(exponents[0]))[:, None]
    exponents = [p.align(exponent, exponents_at) for exponent in exponents]
    rows = p.read([octaves] * len(values), exponents)
    sums = [whole + p.align(part, parts_at) for (whole,), part in zip(rows, parts, strict=True)]
    return p.step(sums)


def magnitude(
    p: Pipeline,
    values: Sequence[Value],
    formats: Sequence[Format],
    noise: Wire | None,
    noise_beat: data.View,
) -> list[Value]:
    """Measure how far each value stands above the noise, on a logarithmic scale.

    If a wire ``noise`` gives the precision, ``noise_beat`` is its payload, at the values' latency.
    """
    absolutes = p.step([abs(value) for value in values])
    if noise:
        lane = PRECISION_LANE if noise.length > 1 else 0
        precision = p.delay(noise_beat[lane], 1)
        absolutes = p.multiply(absolutes, [precision] * len(values))

    one = 2**RATIO.fraction
    ratios = []
    for absolute, format in zip(absolutes, formats, strict=True):
        ratios.append(absolute.shift_right(curves.ratio_shift(format, noise)) + one)
    ratios = p.step(ratios)
    if noise or max(len(ratio) for ratio in ratios) > RATIO.width:
        ratios = p.step([Mux(x[RATIO.width :].any(), RATIO.high, x[: RATIO.width]) for x in ratios])

    exponents, mantissas = normalize(p, ratios, exact_log2(len(curves.OCTAVE)))
    exponents_at = p.latency
    rows = p.read([curves.OCTAVE[:, None]] * len(values), mantissas)
    whole_bits = MAGNITUDE.width - MAGNITUDE.fraction
    magnitudes = []
    for (part,), exponent in zip(rows, exponents, strict=True):
        octave = (exponent - RATIO.fraction)[:whole_bits]
        magnitudes.append(Cat(part, p.align(octave, exponents_at)))
    return magnitudes
