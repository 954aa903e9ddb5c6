"""The intensity transform ``ρ(u)``: ``c·eᵘ`` up to zero and ``c·(1+u)`` above."""

from dataclasses import dataclass
from typing import Any

import numpy as np

Array = Any
"""A NumPy or a JAX array. Functions that take one follow its own namespace."""


@dataclass(frozen=True)
class Rho:
    """``ρ`` with ``c = scale``, the rate at which it turns from exponential to linear."""

    scale: float

    def __call__(self, u: Array) -> Array:
        return self.slope(u) + self.scale * u.__array_namespace__().maximum(u, 0)

    def slope(self, u: Array) -> Array:
        """``ρ′(u)``."""
        xp = u.__array_namespace__()
        return self.scale * xp.exp(xp.minimum(u, 0))

    def inverse(self, rate: np.ndarray) -> np.ndarray:
        """The ``u`` that gives a positive ``rate``."""
        ratio = np.asarray(rate) / self.scale
        return np.where(ratio < 1, np.log(ratio), ratio - 1)
