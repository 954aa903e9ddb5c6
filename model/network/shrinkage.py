"""The soft threshold, and the curves of the adaptive shrinkage."""

import numpy as np

from ..physics.stabilization import PRECISION_SCALE
from ..support.arrays import Array

MAGNITUDE_SCALE = 2 * PRECISION_SCALE
FULL_SCORE = 4
"""Beyond this score a coefficient is kept whole, and below its negative it is dropped."""

_INITIAL_THRESHOLD = 0.05
_MEAN_THRESHOLD = 1e-3  # the mean of a patch is not sparse


def initial_thresholds(atoms: int) -> np.ndarray:
    """Give the ``θ`` that training starts from, for a dictionary whose atom 0 is the mean."""
    theta = np.full(atoms, _INITIAL_THRESHOLD)
    theta[0] = _MEAN_THRESHOLD
    return theta


def shrink(b: Array, theta: Array) -> Array:
    """Give the soft threshold ``σθ(b) = sign(b)·max(|b| − θ, 0)``."""
    return b - b.__array_namespace__().clip(b, -theta, theta)


def magnitude(b: Array, precision: Array | None) -> Array:
    """Give ``log₂(1 + 2·|b| / σ)``, where the noise ``σ`` is 1 unless there is a ``precision``."""
    scale = 2 if precision is None else MAGNITUDE_SCALE * precision
    return b.__array_namespace__().log2(1 + abs(b) * scale)


def gain(score: Array) -> Array:
    """Turn a score into a gain, by a sigmoid that reaches 0 and 1."""
    xp = score.__array_namespace__()
    score = xp.clip(score, -FULL_SCORE, FULL_SCORE)
    return 0.5 + xp.tanh(score / 2) / 2 / np.tanh(FULL_SCORE / 2)


def smooth(x: Array, spacing: int, causal: bool) -> Array:
    """Filter ``(..., rows, columns, length)`` by 1-2-1 along each axis, which sums to 16.

    Neighbours are ``spacing`` apart, and the centre stands in for one beyond the edge. If
    ``causal``, the rows' weights are 2-2-0, so that no later row is needed.
    """
    x = 2 * x + sum(_neighbours(x, spacing, axis=-2))
    above, below = _neighbours(x, spacing, axis=-3)
    if causal:
        below = above
    return 2 * x + above + below


def _neighbours(x: Array, spacing: int, axis: int) -> tuple[Array, Array]:
    """Give each sample's earlier and later neighbour along an axis, which counts from the last."""
    xp = x.__array_namespace__()
    later_axes = [slice(None)] * (-1 - axis)

    def part(start: int | None, stop: int | None) -> Array:
        return x[..., start:stop, *later_axes]

    earlier = xp.concatenate([part(None, spacing), part(None, -spacing)], axis)
    later = xp.concatenate([part(spacing, None), part(-spacing, None)], axis)
    return earlier, later
