"""The intensity transform ``ρ(u)``."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..support.arrays import Array


@dataclass(frozen=True)
class Rho:
    """The paper's: ``c·eᵘ`` up to zero and ``c·(1+u)`` above, with ``c = scale``."""

    curve: ClassVar[str] = "paper"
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


class SquareRho(Rho):
    """``c·(1 + u/2)²``. Photon noise in ``u`` is then even, so one ``θ`` suits every brightness."""

    curve = "square"

    def __call__(self, u: Array) -> Array:
        return self.slope(u) ** 2 / self.scale

    def slope(self, u: Array) -> Array:
        return self.scale * u.__array_namespace__().maximum(1 + u / 2, 0)

    def inverse(self, rate: np.ndarray) -> np.ndarray:
        return 2 * np.sqrt(np.asarray(rate) / self.scale) - 2


CURVES = {kind.curve: kind for kind in (Rho, SquareRho)}
