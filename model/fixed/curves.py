"""Smooth functions of wide integers, from small tables."""

import numpy as np

from ..network.shrinkage import MAGNITUDE_SCALE
from ..physics.stabilization import constants
from .formats import Format
from .wires import Frame, FrameWire, Wire

CONSTANT = Format(18, 17, signed=False)
"""This is the format of each of a frame's constants, and of angles and their sines."""
PRECISION = Format(18, 15, signed=False)
"""This is the format of a patch's or a pixel's own precision, where that is not the frame's."""
MAGNITUDE = Format(9, 5, signed=False)
RATIO = Format(22, 6, signed=False)
"""A magnitude is the logarithm of a number in this format."""

FRAME_CONSTANTS = 4
"""A frame has this many constants: its origin, precision, span and ceiling, in that order."""
STEP_LIMIT = 2**17
"""Neighbouring knots differ by less than this, so that a slope fits an 18-bit multiplier."""

LOG_FRACTION = 23
LOG_SHIFT = 17
LOG_KNOTS = np.round(np.log1p(np.arange(65) / 64) * 2**LOG_FRACTION).astype(np.int64)
"""These knots give the natural logarithm from 1 to 2."""

_OCTAVE_BITS = 6
OCTAVE = np.round(32 * np.log2(1 + np.arange(64) / 64)).astype(np.int64).clip(max=31)
"""This table gives a magnitude's fractional bits, from the bits after the ratio's leading one."""


def look_up(table: np.ndarray, address: np.ndarray) -> np.ndarray:
    """Read the entry at each address, which is clamped. It may be a compiled program's vector."""
    if hasattr(address, "look_up"):
        return address.look_up(table)
    return table.take(address, mode="clip")


def normalize(x: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the place of the leading one of ``x ≥ 1``, and the ``bits`` bits that follow it."""
    if hasattr(x, "normalize"):  # a compiled program's vector
        return x.normalize(bits)
    exponent = np.frexp(x)[1].astype(np.int64) - 1
    mantissa = ((x << bits) >> exponent) - (1 << bits)
    return exponent, mantissa


def interpolate(knots: np.ndarray, x: np.ndarray, shift: int) -> np.ndarray:
    """Interpolate linearly between knots that lie ``2**shift`` apart, and round."""
    spacing = 1 << shift
    index = x >> shift
    along = x & (spacing - 1)
    start = look_up(knots, index)
    slope = look_up(np.diff(knots), index)
    rise = (slope * along + spacing // 2) >> shift
    return start + rise


def has_small_steps(knots: np.ndarray) -> bool:
    """Tell whether gateware can interpolate between these knots."""
    return bool(np.abs(np.diff(knots)).max() < STEP_LIMIT)


def logarithm(x: np.ndarray) -> np.ndarray:
    """Take the natural logarithm, with ``LOG_FRACTION`` fractional bits."""
    exponent, mantissa = normalize(x, LOG_FRACTION)
    log_of_two = LOG_KNOTS[-1]
    return exponent * log_of_two + interpolate(LOG_KNOTS, mantissa, LOG_SHIFT)


def origin_of(frame_constants: np.ndarray) -> np.ndarray:
    return frame_constants[..., 0:1]


def precision_of(frame_constants: np.ndarray) -> np.ndarray:
    return frame_constants[..., 1:2]


def span_of(frame_constants: np.ndarray) -> np.ndarray:
    return frame_constants[..., 2:3]


def ceiling_of(frame_constants: np.ndarray) -> np.ndarray:
    return frame_constants[..., 3:4]


def is_noise(wire: Wire) -> bool:
    """Tell whether a wire gives a precision, in a frame's constants or for each patch or pixel."""
    if isinstance(wire, FrameWire):
        return wire.length == FRAME_CONSTANTS and wire.format == CONSTANT
    return wire.length == 1 and wire.format == PRECISION


def has_magnitude(format: Format) -> bool:
    """Tell whether a format is narrow enough, and near enough to 1, for the adaptive shrinkage."""
    return format.width <= 18 and abs(format.fraction) <= format.width + 12


def ratio_shift(format: Format, noise: Wire | None) -> int:
    """Give the right shift to ``RATIO`` from a sample of this format, times any precision."""
    if noise:
        scale_bits = MAGNITUDE_SCALE.bit_length() - 1 - noise.format.fraction
    else:
        scale_bits = 1  # the magnitude is of twice the sample
    return format.fraction - scale_bits - RATIO.fraction


def magnitude(
    b: np.ndarray, format: Format, noise: Wire | None, noise_samples: np.ndarray
) -> np.ndarray:
    """Compute ``network.shrinkage.magnitude`` in the format ``MAGNITUDE``.

    ``noise_samples`` are those of the wire ``noise``, and are ignored if there is none.
    """
    product = np.abs(b)
    if noise:
        precision = precision_of(noise_samples) if noise.length > 1 else noise_samples
        product = product * precision
    shift = ratio_shift(format, noise)
    scaled = product >> shift if shift >= 0 else product << -shift
    ratio = np.minimum(scaled + (1 << RATIO.fraction), RATIO.high)
    exponent, mantissa = normalize(ratio, _OCTAVE_BITS)
    octaves = exponent - RATIO.fraction
    return (octaves << MAGNITUDE.fraction) + look_up(OCTAVE, mantissa)


def some_constants(frames: int) -> np.ndarray:
    """Make directed constants: those of a few numbers of planes, then the highest, in rotation."""
    planes = np.array([1.0, 37, 4095, 65535])
    real = CONSTANT.quantize(np.stack(constants(planes), axis=-1))
    highest = np.full(FRAME_CONSTANTS, CONSTANT.high)
    return np.resize(np.vstack([real, highest]), (frames, FRAME_CONSTANTS))


def some_noise(wire: Wire, frame: Frame, frames: int, rng: np.random.Generator) -> np.ndarray:
    """Make directed samples for a wire that gives a precision."""
    if wire.length > 1:
        return some_constants(frames)
    return of_any_size(wire, frame, frames, rng)


def of_any_size(wire: Wire, frame: Frame, frames: int, rng: np.random.Generator) -> np.ndarray:
    """Make whole frames of directed samples, each with a magnitude of its own."""
    return wire.format.any_size((frames * frame.elements(wire), 1), rng)
