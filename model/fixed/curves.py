"""Smooth functions of wide integers, from small tables."""

from typing import Any

import numpy as np

from ..network.shrinkage import MAGNITUDE_SCALE
from ..physics.stabilization import constants
from .formats import Format
from .wires import Frame, FrameWire, Wire

CONSTANT = Format(18, 17, signed=False)
"""Of each of a frame's constants, and of angles and their sines."""
LOG_FRACTION, LOG_SHIFT = 23, 17
LOG_KNOTS = np.round(np.log1p(np.arange(65) / 64) * 2**LOG_FRACTION).astype(np.int64)
PRECISION = Format(18, 15, signed=False)
"""Of a patch's or a pixel's own precision, where that is not the frame's."""
MAGNITUDE = Format(9, 5, signed=False)
RATIO = Format(22, 6, signed=False)
"""Of what a magnitude is the logarithm of."""
OCTAVE = np.round(32 * np.log2(1 + np.arange(64) / 64)).astype(np.int64).clip(max=31)


def look_up(table: np.ndarray, address: Any) -> np.ndarray:
    """The entry at each address, which is clamped. It may be a compiled program's vector."""
    if hasattr(address, "look_up"):
        return address.look_up(table)
    return table.take(address, mode="clip")


def normalize(x: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """For ``x`` of 1 or more: the place of its leading one, and the ``bits`` bits after it."""
    exponent = np.frexp(x)[1].astype(np.int64) - 1
    return exponent, (x << bits >> exponent) - (1 << bits)


def interpolate(knots: np.ndarray, x: np.ndarray, shift: int) -> np.ndarray:
    """Linearly, between knots that lie ``2**shift`` apart, and rounded."""
    index, along = x >> shift, x & (1 << shift) - 1
    start, slope = look_up(knots, index), look_up(np.diff(knots), index)
    return start + (slope * along + (1 << shift - 1) >> shift)


def logarithm(x: np.ndarray) -> np.ndarray:
    """The natural one, with ``LOG_FRACTION`` fractional bits."""
    exponent, mantissa = normalize(x, LOG_FRACTION)
    return exponent * LOG_KNOTS[-1] + interpolate(LOG_KNOTS, mantissa, LOG_SHIFT)


def is_noise(wire: Wire) -> bool:
    """Whether it gives a precision: a frame's constants, or one number a patch or a pixel."""
    shape = (4, CONSTANT) if isinstance(wire, FrameWire) else (1, PRECISION)
    return (wire.length, wire.format) == shape


def ratio_shift(format: Format, noise: Wire | None) -> int:
    """To ``RATIO`` from a sample of this format, times any precision."""
    scale = MAGNITUDE_SCALE.bit_length() - 1 - noise.format.fraction if noise else 1
    return format.fraction - scale - RATIO.fraction


def magnitude(b: np.ndarray, format: Format, noise: Wire | None, known: Any) -> np.ndarray:
    """``network.shrinkage.magnitude`` in the format ``MAGNITUDE``. ``known`` is on ``noise``."""
    shift, product = ratio_shift(format, noise), np.abs(b)
    if noise:
        product = product * (known[..., 1:2] if noise.length > 1 else known)
    ratio = (product >> shift if shift >= 0 else product << -shift) + (1 << RATIO.fraction)
    exponent, mantissa = normalize(np.minimum(ratio, RATIO.high), 6)
    return (exponent - RATIO.fraction << MAGNITUDE.fraction) + look_up(OCTAVE, mantissa)


def some_constants(frames: int) -> np.ndarray:
    """Directed samples: those of a few numbers of planes in rotation, and then the highest."""
    real = CONSTANT.quantize(np.stack(constants(np.array([1.0, 37, 4095, 65535])), axis=-1))
    return np.resize(np.vstack([real, np.full(4, CONSTANT.high)]), (frames, 4))


def some_noise(wire: Wire, frame: Frame, frames: int, rng: np.random.Generator) -> np.ndarray:
    """Directed samples for a wire that gives a precision."""
    return some_constants(frames) if wire.length > 1 else of_any_size(wire, frame, frames, rng)


def of_any_size(wire: Wire, frame: Frame, frames: int, rng: np.random.Generator) -> np.ndarray:
    """Directed samples: whole frames, in which every sample has a size of its own."""
    return wire.format.any_size((frames * frame.elements(wire), 1), rng)
