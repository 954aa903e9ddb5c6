"""Seeded randomness."""

import numpy as np

from .errors import require_whole


def seeded(seed: int) -> np.random.Generator:
    """A generator for a user's seed."""
    require_whole("the seed", seed, 0, 2**63)
    return np.random.default_rng(seed)
