"""Fixed-point formats. Every rounding adds a half and floors, and every result saturates."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import require_flag, require_whole

if TYPE_CHECKING:
    from fxpmath import Fxp

_MOST_LEADING_ZEROS = 8  # after the point, so that tiny values do not get an absurdly fine format


@dataclass(frozen=True)
class Format:
    """A number has ``width`` bits, which count steps of ``2**-fraction``.

    With a ``limit``, values saturate at ``±limit`` steps, short of what the bits could hold.
    """

    width: int
    fraction: int
    signed: bool = True
    limit: int | None = None

    def __post_init__(self) -> None:
        require_whole("a format's width", self.width, 1, 60)
        require_whole("a format's fraction", self.fraction, -40, 100)
        require_flag("a format's sign", self.signed)
        if self.limit is not None:
            require_whole("a format's limit", self.limit, 1, self._highest_in_bits)

    @classmethod
    def fit(cls, values: ArrayLike, width: int, signed: bool = True) -> "Format":
        """Find the finest format of this width in which fxpmath holds the values unsaturated."""
        extremes = np.array([np.min(values), np.max(values)], float)
        if not signed:
            extremes = extremes.clip(min=0)
        _, exponent = math.frexp(np.abs(extremes).max())
        fraction = min(width - exponent + 1, width + _MOST_LEADING_ZEROS)
        while True:
            status = cls(width, fraction, signed).fxp(extremes).status
            if not (status["overflow"] or status["underflow"]):
                return cls(width, fraction, signed)
            fraction -= 1

    @classmethod
    def holding(cls, low: int, high: int, fraction: int = 0) -> "Format":
        """Find the narrowest signed format for the integers from ``low`` to ``high``."""
        largest = max(int(high), -int(low) - 1, 0)
        return cls(largest.bit_length() + 1, fraction)

    @property
    def _highest_in_bits(self) -> int:
        value_bits = self.width - 1 if self.signed else self.width
        return 2**value_bits - 1

    @property
    def low(self) -> int:
        if not self.signed:
            return 0
        return -(self.limit or 2 ** (self.width - 1))

    @property
    def high(self) -> int:
        return self.limit or self._highest_in_bits

    @property
    def largest(self) -> int:
        return max(-self.low, self.high)

    def powers_of_two(self) -> np.ndarray:
        """List the powers of two below the top bit, and then their negatives."""
        powers = 2 ** np.arange(self.width - 1)
        return np.concatenate([powers, -powers])

    def any_size(self, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        """Draw integers. Each row has a magnitude of its own, from a step to the whole format."""
        shifts = rng.integers(self.width, size=(shape[0], 1))
        return rng.integers(self.low, self.high, shape, endpoint=True) >> shifts

    def fxp(self, values: ArrayLike) -> "Fxp":
        """Convert real values to fxpmath samples of this format."""
        from fxpmath import Fxp

        return Fxp(
            values,
            signed=self.signed,
            n_word=self.width,
            n_frac=self.fraction,
            rounding="nearest_posinf",
            overflow="saturate",
        )

    def quantize(self, values: ArrayLike) -> np.ndarray:
        """Round real values to this format's integers, with fxpmath."""
        samples = self.fxp(np.asarray(values, float))
        integers = np.asarray(samples.val).astype(np.int64)
        return integers.clip(self.low, self.high)

    def real(self, integers: ArrayLike) -> np.ndarray:
        """Give the real values that integers of this format stand for."""
        return np.asarray(integers) * 2.0**-self.fraction

    def round_and_saturate(self, integers: np.ndarray, fraction: int) -> np.ndarray:
        """Round and saturate integers that have ``fraction`` fractional bits."""
        drop = fraction - self.fraction
        if drop > 0:
            half = 1 << (drop - 1)
            scaled = (integers + half) >> drop
        else:
            scaled = integers.clip(self.low, self.high) << -drop  # clipped, lest it overflow
        return scaled.clip(self.low, self.high)

    def __str__(self) -> str:
        return f"{'s' if self.signed else 'u'}{self.width}/{self.fraction}"


def bit_width(values: np.ndarray) -> int:
    """Count the bits that hold these integers and 1, with a sign only if one is negative."""
    low = int(values.min())
    high = max(int(values.max()), 1)
    signed_width = Format.holding(low, high).width
    return signed_width if low < 0 else signed_width - 1
