import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from jotnet.model.physics.likelihood import (
    likelihood_gradient,
    log_probabilities,
    negative_log_likelihood,
)


@pytest.mark.parametrize("rate", [1e-6, 0.3, 7, 90, 900])
@pytest.mark.parametrize("threshold", [1, 2, 10, 300])
def test_probabilities_match_exact_sums_even_where_floats_underflow(rate, threshold):
    with localcontext(prec=60):
        terms = [(-Decimal(rate)).exp()]
        for count in range(1, 3000):
            terms.append(terms[-1] * Decimal(rate) / count)
        exact = sum(terms[:threshold]).ln(), sum(terms[threshold:]).ln(), terms[threshold - 1].ln()
    found = log_probabilities(rate, threshold)
    np.testing.assert_allclose(found, [float(log) for log in exact], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("threshold", [1, 5, 400, 100_000])
@pytest.mark.parametrize("ones", [0, 1, 4])
def test_gradient_is_the_slope_of_the_likelihood(threshold, ones):
    rates = threshold * np.array([0.01, 0.5, 0.99, 1.01, 2, 50])
    above, below = (
        negative_log_likelihood(rates * (1 + step), threshold, ones, 4) for step in (1e-7, -1e-7)
    )
    found = likelihood_gradient(rates, threshold, ones, 4)
    np.testing.assert_allclose(found, (above - below) / (2e-7 * rates), rtol=1e-4, atol=1e-6)


def test_everything_is_finite_at_every_rate_and_threshold():
    rates = np.concatenate([[0], np.geomspace(1e-300, 1e9, 300)])[:, None]
    thresholds = np.array([1, 2, 10, 1000, 100_000, 10**7])
    for function in (negative_log_likelihood, likelihood_gradient):
        assert np.isfinite(function(rates, thresholds, 2, 4)).all()


def test_threshold_one_has_a_closed_form():
    assert likelihood_gradient(0.5, 1, 3, 16) == pytest.approx(13 - 3 / math.expm1(0.5))
