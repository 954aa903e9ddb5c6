"""The observation model: how a network's signal ``u`` relates to a sensor's counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..physics.counts import JotGroups
from .gradient import Clamp, GradientTerms
from .rho import Rho


@dataclass(frozen=True, eq=False)
class Observation:
    """The ``jots`` count photons at the rate ``ρ(u)``, and a ``clamp`` bounds their gradient."""

    jots: JotGroups
    rho: Rho
    clamp: Clamp
    learned_start: np.ndarray | None = None

    @cached_property
    def terms(self) -> GradientTerms:
        return GradientTerms(self.jots, self.rho, self.clamp)

    @cached_property
    def start_table(self) -> np.ndarray:
        """The warm start gives ``u₀`` for each total of ones in a pixel."""
        if self.learned_start is not None:
            return self.learned_start
        rates = self.jots.rate_of_total(self.clamp.darkest.min(), self.clamp.brightest.max())
        return self.rho.inverse(rates)
