"""The likelihood of one-bit readings of Poisson counts.

For a jot of threshold ``q`` at rate ``λ``, ``p = P(count < q)`` and ``d = P(count = q−1)``.
With ``n`` ones in ``K`` planes, ``ℓ = −(K−n)·log p − n·log(1−p)`` and
``∂ℓ/∂λ = (K−n)·d/p − n·d/(1−p)``. All is computed in the log domain.
"""

import numpy as np
from numpy.typing import ArrayLike

SMALLEST_RATE = 1e-100
"""Lower rates count as this one, because ``∂ℓ/∂λ`` grows as ``−n·q/λ``."""

_UNDERFLOW = 1e-200  # a smaller tail is summed as a series, before it rounds to zero
_NEGLIGIBLE_TERM = 1e-17  # of a sum, which is below a double's precision


def log_probabilities(rate: ArrayLike, threshold: ArrayLike) -> tuple[np.ndarray, ...]:
    """Compute ``log p``, ``log(1−p)`` and ``log d``."""
    from scipy import special

    rates, q = np.broadcast_arrays(np.maximum(np.asarray(rate, float), SMALLEST_RATE), threshold)
    shape = rates.shape
    rates = rates.ravel()
    q = q.ravel().astype(float)
    log_d = (q - 1) * np.log(rates) - rates - special.gammaln(q)

    # Only the tail on the far side of the threshold can be small; the other follows from it.
    dark = rates < q
    tail = np.empty_like(rates)
    tail[dark] = special.gammainc(q[dark], rates[dark])
    tail[~dark] = special.gammaincc(q[~dark], rates[~dark])
    log_tail = np.log(np.maximum(tail, _UNDERFLOW))
    far = tail < _UNDERFLOW
    log_tail[far] = log_d[far] + np.log(_tail_over_d(rates[far], q[far]))
    log_rest = np.log1p(-tail)

    log_zero = np.where(dark, log_rest, log_tail)
    log_one = np.where(dark, log_tail, log_rest)
    return log_zero.reshape(shape), log_one.reshape(shape), log_d.reshape(shape)


def _tail_over_d(rates: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Sum the small tail's Poisson terms, relative to ``d``. They fall geometrically."""
    dark = rates < q
    term = np.where(dark, rates / q, 1.0)
    total = term.copy()
    k = 1
    while (term > _NEGLIGIBLE_TERM * total).any():
        term = term * np.where(dark, rates / (q + k), np.maximum(q - k, 0) / rates)
        total += term
        k += 1
    return total


def score_terms(rate: ArrayLike, threshold: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Compute ``d/p``, which a zero adds to ``∂ℓ/∂λ``, and ``d/(1−p)``, which a one takes away."""
    log_zero, log_one, log_d = log_probabilities(rate, threshold)
    return np.exp(log_d - log_zero), np.exp(log_d - log_one)


def negative_log_likelihood(
    rate: ArrayLike, threshold: ArrayLike, ones: ArrayLike, planes: ArrayLike
) -> np.ndarray:
    """Compute each jot's ``ℓ``."""
    log_zero, log_one, _ = log_probabilities(rate, threshold)
    n = np.asarray(ones, float)
    return -(np.asarray(planes) - n) * log_zero - n * log_one


def likelihood_gradient(
    rate: ArrayLike, threshold: ArrayLike, ones: ArrayLike, planes: ArrayLike
) -> np.ndarray:
    """Compute each jot's ``∂ℓ/∂λ``."""
    zero, one = score_terms(rate, threshold)
    n = np.asarray(ones, float)
    return (np.asarray(planes) - n) * zero - n * one


def likelihood_curvature(
    rate: np.ndarray, threshold: np.ndarray, ones: np.ndarray, planes: np.ndarray
) -> np.ndarray:
    """Compute each jot's ``∂²ℓ/∂λ²``, at a positive rate."""
    zero, one = score_terms(rate, threshold)
    growth = (threshold - 1) / rate - 1  # of log d
    return (planes - ones) * zero * (growth + zero) - ones * one * (growth - one)


def fisher_information(rate: ArrayLike, threshold: ArrayLike) -> np.ndarray:
    """Compute ``d²/(p·(1−p))``, which is what one reading tells about ``λ``."""
    zero, one = score_terms(rate, threshold)
    return zero * one
