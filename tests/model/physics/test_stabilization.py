"""The scale on which a SPAD's noise is even, against exact binomial sums."""

import numpy as np
import pytest
from scipy import stats

from jotnet.model.physics.stabilization import PRECISION_SCALE, constants, rate, stabilize

PLANES = [1, 2, 3, 4, 5, 6, 8, 11, 16, 19, 20, 37, 256, 4095, 65535]


def moments(planes, shares):
    ones = np.arange(planes + 1.0)
    u = stabilize(ones, np.array(float(planes)))
    chances = stats.binom.pmf(ones, planes, shares[:, None])
    return chances @ u, np.sqrt(chances @ u**2 - (chances @ u) ** 2)


@pytest.mark.parametrize("planes", PLANES)
def test_the_mean_gives_the_true_rate_from_no_light_to_nine_tenths_ones(planes):
    shares = np.geomspace(0.001 / planes, 0.9, 30)
    found = rate(moments(planes, shares)[0], constants(np.array(float(planes))))
    np.testing.assert_allclose(found, -np.log1p(-shares), rtol=0.025)


@pytest.mark.parametrize("planes", [64, 4095, 65535])
def test_the_noise_is_even_from_ten_photons_up(planes):
    noise = moments(planes, np.geomspace(10 / planes, 0.84, 20))[1]
    precision = PRECISION_SCALE * constants(np.array(float(planes))).precision
    np.testing.assert_allclose(noise * precision, 1, rtol=0.07)


@pytest.mark.parametrize("planes", [1, 256, 65535])
def test_no_ones_are_no_light_and_all_ones_a_finite_rate(planes):
    planes = np.array(float(planes))
    u = stabilize(np.array([0, planes, planes + 5]), planes)
    np.testing.assert_allclose(rate(u, constants(planes)), [0, *[np.log(16 * planes)] * 2])
