"""The likelihood gradient's terms from a fine table, which JAX can differentiate quickly."""

import jax.numpy as jnp
import numpy as np

from ..network.gradient import GradientTerms
from ..support.arrays import Array

_KNOTS = 2048  # in each window, which keeps the result close to the NumPy reference


def interpolated(exact: GradientTerms) -> GradientTerms:
    """Choose the quickest table for these terms."""
    one_window = np.ptp(exact.low) == 0 and np.ptp(exact.high) == 0
    if exact.groups.pooled and one_window:
        return _SharedTerms(exact)
    return _InterpolatedTerms(exact)


def _locate(t: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Give the knot below each ``t``, and the fraction of the way to the next."""
    position = jnp.clip((t - low) * (_KNOTS / (high - low)), 0, _KNOTS)
    knot = jnp.minimum(position.astype(int), _KNOTS - 1)
    return knot, position - knot


class _InterpolatedTerms(GradientTerms):
    """Each of the ``segments`` holds a zero's term and a one's at a knot, and then their rises."""

    def __init__(self, exact: GradientTerms) -> None:
        super().__init__(exact.groups, exact.rho, exact.clamp)
        points = np.linspace(self.low, self.high, _KNOTS + 1)
        knots = np.stack(exact.score_terms(points), axis=-1)
        segments = np.concatenate([knots[:-1], np.diff(knots, axis=0)], axis=-1)
        self.segments = jnp.asarray(segments.swapaxes(0, 1).reshape(-1, 4))

    def score_terms(self, t: Array) -> tuple[Array, Array]:
        knot, along = _locate(t, self.low, self.high)
        first_of_group = _KNOTS * np.arange(len(self.low))
        segment = self.segments[knot + first_of_group]
        zero = segment[..., 0] + along * segment[..., 2]
        one = segment[..., 1] + along * segment[..., 3]
        return zero, one


class _SharedTerms(_InterpolatedTerms):
    """Where pooled groups have one window, a pixel's entries are one row, and quick to fetch."""

    def __call__(self, t: Array, counts: Array) -> Array:
        knot, along = _locate(t, self.low[0], self.high[0])
        zero, one, zero_rise, one_rise = jnp.unstack(self.segments.reshape(-1, _KNOTS, 4).T)

        def total(zero: Array, one: Array) -> Array:
            ones = (counts * (zero + one)[knot[..., 0]]).sum(axis=-1, keepdims=True)
            return (zero @ self.groups.readings)[knot] - ones

        return total(zero, one) + along * total(zero_rise, one_rise)
