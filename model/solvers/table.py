"""The likelihood from tables, for solvers that evaluate it billions of times.

Tables are even in ``w = log λ + 2√λ``, which is as fine as ``ℓ`` needs both near zero and at 10⁵
photons. The slope is linear within a cell and ``ℓ`` is its exact integral, as line searches need.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ..physics.counts import JotGroups
from ..physics.likelihood import score_terms
from ..physics.sensor import Sensor

_CELLS_PER_UNIT = 8
_DARKEST = 1e-6
_NEGLIGIBLE_SLOPE = 1e-5


def _position(rates: np.ndarray, roots: np.ndarray) -> np.ndarray:
    return (np.log(rates) + 2 * roots - float(np.log(_DARKEST))) * _CELLS_PER_UNIT


@lru_cache(maxsize=2)
def score_term_grid(sensor: Sensor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rates from almost 0 to beyond the peak, and both score terms there, by threshold."""
    brightest = np.array(2.0 * sensor.peak)
    cells = np.arange(np.ceil(_position(brightest, np.sqrt(brightest))) + 1)
    rates = special.wrightomega((cells / _CELLS_PER_UNIT + np.log(_DARKEST)) / 2) ** 2
    return rates, *score_terms(rates, JotGroups(sensor, pooled=True).thresholds[:, None])


@dataclass(frozen=True, eq=False)
class Readings:
    """For each of some jots: where its table starts and, if kept, where its ``ℓ`` is flat."""

    start: np.ndarray
    edge: np.ndarray | None
    flat_above: np.ndarray | None

    def __getitem__(self, rows: np.ndarray) -> "Readings":
        if self.edge is None or self.flat_above is None:
            return Readings(self.start[rows], None, None)
        return Readings(self.start[rows], self.edge[rows], self.flat_above[rows])


class LikelihoodTable:
    """A table for each kind of jot in a capture: each pair of a threshold and a count of ones."""

    def __init__(self, sensor: Sensor, ones: np.ndarray, bad: np.ndarray | None = None) -> None:
        s, outcomes = sensor.oversampling, sensor.frames + 1
        group = JotGroups(sensor, pooled=True).of_jot.reshape(s, 1, s).astype(np.int32)
        pairs = (ones.reshape(-1, s, ones.shape[1] // s, s) + group * outcomes).reshape(ones.shape)
        present = np.zeros((group.max() + 1) * outcomes, bool)
        present[pairs] = True
        self.kinds = (np.cumsum(present, dtype=np.int32) - 1)[pairs]

        rates, zero, one = score_term_grid(sensor)
        groups, counts = np.divmod(np.flatnonzero(present), outcomes)
        slopes = (sensor.frames - counts[:, None]) * zero[groups] - counts[:, None] * one[groups]
        slopes *= rates / (1 + np.sqrt(rates)) / _CELLS_PER_UNIT
        if bad is not None:  # one more kind of jot, which says nothing
            self.kinds[np.kron(bad, np.ones((s, s), bool))] = len(slopes)
            slopes, counts = np.vstack([slopes, 0 * rates]), np.append(counts, 0)
        slopes[:, 0] = slopes[:, 1]  # the end cells are straight, and go on for ever
        bends = np.diff(slopes, append=slopes[:, -1:])
        values = np.cumsum(slopes + bends / 2, axis=1) - (slopes + bends / 2)
        values -= values.min(axis=1, keepdims=True)  # small values keep float32 sums precise
        self._values, self._slopes, self._half_bends = (
            table.astype(np.float32).ravel() for table in (values, slopes, bends / 2)
        )
        self._cells = len(rates)

        # Most of an HDR pixel's jots are far from their thresholds, and can be skipped.
        self._skips = sensor.high_dynamic_range
        self._flat_above = counts == sensor.frames
        flat = (np.abs(slopes) < _NEGLIGIBLE_SLOPE).sum(axis=1) * (counts % sensor.frames == 0)
        edges = np.concatenate([[0], rates, [np.inf]]).astype(np.float32)
        self._edges = edges[np.where(self._flat_above, -1 - flat, flat)]

    def readings(self, kinds: np.ndarray) -> Readings:
        """What ``evaluate`` needs to know of some of ``self.kinds``."""
        if not self._skips:
            return Readings(kinds * self._cells, None, None)
        return Readings(kinds * self._cells, self._edges[kinds], self._flat_above[kinds])

    def evaluate(
        self, rates: np.ndarray, readings: Readings, gradient: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """``ℓ`` up to a constant, for each index of the first axis, and ``∂ℓ/∂λ`` if asked."""
        if readings.edge is None:
            losses, slopes = self._interpolate(rates, readings.start, gradient)
            return losses.reshape(len(rates), -1).sum(axis=1), slopes
        live = np.flatnonzero((rates > readings.edge) != readings.flat_above)
        losses, slopes = self._interpolate(rates.take(live), readings.start.take(live), gradient)
        if gradient:
            slopes, few = np.zeros(rates.shape, np.float32), slopes
            slopes.ravel()[live] = few
        return np.bincount(live // rates[0].size, losses, len(rates)), slopes

    def _interpolate(
        self, rates: np.ndarray, start: np.ndarray, gradient: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        rates = np.maximum(rates, 1e-20)
        roots = np.sqrt(rates)
        along = _position(rates, roots)
        cell = np.fmin(np.fmax(np.floor(along), 0), self._cells - 1)
        along -= cell
        entry = cell.astype(np.intp) + start
        rise = self._half_bends.take(entry) * along
        slope = self._slopes.take(entry) + rise
        losses = self._values.take(entry) + slope * along
        return losses, (slope + rise) * (1 + roots) * _CELLS_PER_UNIT / rates if gradient else slope
