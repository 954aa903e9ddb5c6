"""Integers that are held in floats, for the fast path."""

import numpy as np

from .formats import Format


def float_for(bound: int) -> type[np.floating] | None:
    """The type that is exact up to ``bound``, with a bit to spare for the half of rounding."""
    return np.float32 if bound < 2**23 else np.float64 if bound < 2**52 else None


def as_floats(values: np.ndarray, format: Format) -> np.ndarray:
    return values.astype(float_for(format.largest), copy=False)


def round_floats(values: np.ndarray, fraction: int, format: Format) -> np.ndarray:
    """``Format.round_and_saturate``, in place."""
    if fraction != format.fraction:
        values *= 2.0 ** (format.fraction - fraction)
    if fraction > format.fraction:
        values += 0.5
        np.floor(values, out=values)
    values = values if format.width < 24 else values.astype(np.float64)
    return values.clip(format.low, format.high, out=values)
