"""Binned maximum likelihood: one rate fitted to each pixel's jots."""

import math

import numpy as np

from ..physics.counts import JotGroups
from ..physics.sensor import Sensor
from ..support.threads import map_threads
from .table import score_term_grid

_CHUNK_COUNTS = 2**18  # for one thread at a time, so that its arrays stay in the cache


def binned_ml(sensor: Sensor, ones: np.ndarray) -> np.ndarray:
    """Find the likeliest rate from 0 to the peak, for each pixel of a capture's ones."""
    groups = JotGroups(sensor, pooled=True)
    return np.minimum(fit_rates(groups, groups.count(ones)), sensor.peak)


def fit_rates(groups: JotGroups, counts: np.ndarray) -> np.ndarray:
    """Fit rates of up to twice the peak to pooled counts. ``ℓ`` is convex, so bisection will do."""
    rates, zero, one = score_term_grid(groups.sensor)
    # Times λ, which keeps the slope's sign and straightens it near zero.
    base = groups.readings @ zero * rates
    slopes = np.ascontiguousarray(((zero + one) * rates).T)

    def fit(chunk: np.ndarray) -> np.ndarray:
        chunk = chunk.astype(float)

        def slope(cell: np.ndarray) -> np.ndarray:
            return base[cell] - np.einsum("pg,pg->p", chunk, slopes[cell])

        low = np.zeros(len(chunk), np.intp)
        for bit in reversed(range(len(rates).bit_length())):
            trial = np.minimum(low + 2**bit, len(rates) - 2)
            low = np.where(slope(trial) < 0, trial, low)
        before = slope(low)
        after = slope(low + 1)
        # Where the slope does not cross zero in the cell, the optimum is at the table's end.
        along = (before < 0).astype(float)
        np.divide(before, before - after, out=along, where=before * after < 0)
        fitted = rates[low] + along * np.diff(rates)[low]
        return np.where(chunk.any(axis=1), fitted, 0)

    pixels = counts.reshape(-1, counts.shape[-1])
    chunks = np.array_split(pixels, math.ceil(pixels.size / _CHUNK_COUNTS))
    fitted = np.concatenate(map_threads(fit, chunks, "binning", progress=False))
    return fitted.reshape(counts.shape[:-1])
