"""The soft threshold, and the curves of the adaptive shrinkage."""

import numpy as np

from ..physics.stabilization import PRECISION_SCALE
from ..support.arrays import Array

MAGNITUDE_SCALE = 2 * PRECISION_SCALE
FULL_SCORE = 4
"""Beyond this score a coefficient is kept whole, and below its negative it is dropped."""


def shrink(b: Array, theta: Array) -> Array:
    """``σθ(b) = sign(b)·max(|b| − θ, 0)``."""
    return b - b.__array_namespace__().clip(b, -theta, theta)


def magnitude(b: Array, precision: Array | None) -> Array:
    """``log₂(1 + 2·|b| / σ)``, where ``σ`` is the noise: 1, unless a ``precision`` is given."""
    scale = 2 if precision is None else MAGNITUDE_SCALE * precision
    return b.__array_namespace__().log2(1 + abs(b) * scale)


def gain(score: Array) -> Array:
    """A sigmoid that reaches 0 and 1."""
    xp = score.__array_namespace__()
    return 0.5 + xp.tanh(xp.clip(score, -FULL_SCORE, FULL_SCORE) / 2) / 2 / np.tanh(FULL_SCORE / 2)


def smooth(x: Array, spacing: int, causal: bool) -> Array:
    """``(..., rows, columns, length)`` under the weights 1-2-1 along each axis, which sum to 16.

    Neighbours are ``spacing`` apart, and the centre stands in for one beyond the edge. If
    ``causal``, the rows' weights are 2-2-0, so that no later row is needed.
    """
    xp = x.__array_namespace__()

    def neighbours(x: Array, axis: int) -> tuple[Array, Array]:
        def join(*parts: slice) -> Array:
            return xp.concatenate([x[..., p, *[slice(None)] * (-1 - axis)] for p in parts], axis)

        return join(np.s_[:spacing], np.s_[:-spacing]), join(np.s_[spacing:], np.s_[-spacing:])

    x = 2 * x + sum(neighbours(x, -2))
    above, below = neighbours(x, -3)
    return 2 * x + above + (above if causal else below)
