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
_DARKEST = 1e-6  # the rate at which the tables begin
_SMALLEST_RATE = 1e-20  # keeps the logarithm and the slope finite in float32
_NEGLIGIBLE_SLOPE = 1e-5  # in a cell where a jot may be skipped


def _position(rates: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Convert rates, whose square roots the caller has at hand, to cells."""
    return (np.log(rates) + 2 * roots - float(np.log(_DARKEST))) * _CELLS_PER_UNIT


@lru_cache(maxsize=2)
def score_term_grid(sensor: Sensor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give rates from almost 0 to beyond the peak, and both score terms there, by threshold."""
    brightest = np.array(2.0 * sensor.peak)
    cells = np.arange(np.ceil(_position(brightest, np.sqrt(brightest))) + 1)
    rates = special.wrightomega((cells / _CELLS_PER_UNIT + np.log(_DARKEST)) / 2) ** 2
    zero, one = score_terms(rates, JotGroups(sensor, pooled=True).thresholds[:, None])
    return rates, zero, one


@dataclass(frozen=True, eq=False)
class Readings:
    """Says where each of some jots' tables starts.

    If flat parts are skipped, a jot's ``ℓ`` is flat above or below the rate ``edge``.
    """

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
        s = sensor.oversampling
        outcomes = sensor.frames + 1
        group = JotGroups(sensor, pooled=True).of_jot.reshape(s, 1, s).astype(np.int32)
        by_pixel = ones.reshape(-1, s, ones.shape[1] // s, s)
        pairs = (by_pixel + group * outcomes).reshape(ones.shape)
        present = np.zeros((group.max() + 1) * outcomes, bool)
        present[pairs] = True
        self.kinds = (np.cumsum(present, dtype=np.int32) - 1)[pairs]

        rates, zero, one = score_term_grid(sensor)
        groups, counts = np.divmod(np.flatnonzero(present), outcomes)
        slopes = (sensor.frames - counts[:, None]) * zero[groups] - counts[:, None] * one[groups]
        slopes *= rates / (1 + np.sqrt(rates)) / _CELLS_PER_UNIT
        if bad is not None:  # one more kind of jot, which says nothing
            self.kinds[np.kron(bad, np.ones((s, s), bool))] = len(slopes)
            slopes = np.vstack([slopes, np.zeros_like(rates)])
            counts = np.append(counts, 0)
        slopes[:, 0] = slopes[:, 1]  # the end cells are straight, and go on for ever
        bends = np.diff(slopes, append=slopes[:, -1:])
        rises = slopes + bends / 2
        values = np.cumsum(rises, axis=1) - rises
        values -= values.min(axis=1, keepdims=True)  # small values keep float32 sums precise
        self._values = values.astype(np.float32).ravel()
        self._slopes = slopes.astype(np.float32).ravel()
        self._half_bends = (bends / 2).astype(np.float32).ravel()
        self._cells = len(rates)

        # Most of an HDR pixel's jots are far from their thresholds, and can be skipped.
        self._skips = sensor.high_dynamic_range
        self._flat_above = counts == sensor.frames
        unanimous = (counts == 0) | (counts == sensor.frames)
        flat_cells = np.where(unanimous, (np.abs(slopes) < _NEGLIGIBLE_SLOPE).sum(axis=1), 0)
        edges = np.concatenate([[0], rates, [np.inf]]).astype(np.float32)
        self._edges = edges[np.where(self._flat_above, -1 - flat_cells, flat_cells)]

    def readings(self, kinds: np.ndarray) -> Readings:
        """Gather what ``evaluate`` needs to know of some of ``self.kinds``."""
        if not self._skips:
            return Readings(kinds * self._cells, None, None)
        return Readings(kinds * self._cells, self._edges[kinds], self._flat_above[kinds])

    def evaluate(
        self, rates: np.ndarray, readings: Readings, gradient: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give ``ℓ`` up to a constant for each index of the first axis, and each jot's ``∂ℓ/∂λ``.

        Without ``gradient``, the second result means nothing.
        """
        if readings.edge is None:
            losses, slopes = self._interpolate(rates, readings.start, gradient)
            return losses.reshape(len(rates), -1).sum(axis=1), slopes
        live = np.flatnonzero((rates > readings.edge) != readings.flat_above)
        losses, slopes = self._interpolate(rates.take(live), readings.start.take(live), gradient)
        totals = np.bincount(live // rates[0].size, weights=losses, minlength=len(rates))
        if not gradient:
            return totals, slopes
        all_slopes = np.zeros(rates.shape, np.float32)
        all_slopes.ravel()[live] = slopes
        return totals, all_slopes

    def _interpolate(
        self, rates: np.ndarray, start: np.ndarray, gradient: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        rates = np.maximum(rates, _SMALLEST_RATE)
        roots = np.sqrt(rates)
        along = _position(rates, roots)
        cell = np.fmin(np.fmax(np.floor(along), 0), self._cells - 1)
        along -= cell
        entry = cell.astype(np.intp) + start
        rise = self._half_bends.take(entry) * along
        slope = self._slopes.take(entry) + rise
        losses = self._values.take(entry) + slope * along
        if not gradient:
            return losses, slope
        return losses, (slope + rise) * (1 + roots) * _CELLS_PER_UNIT / rates
