"""Seeded randomness."""

import numpy as np

from .errors import require_whole


def seeded(seed: int) -> np.random.Generator:
    """Check a user's seed, and make a generator from it."""
    require_whole("the seed", seed, 0, 2**63)
    return np.random.default_rng(seed)
