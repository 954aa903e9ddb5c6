from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, stats
from small_models import SENSOR

from jotnet.model import JotnetError
from jotnet.model.physics.counts import JotGroups
from jotnet.model.physics.presets import LOW_LIGHT


def test_low_light_thresholds_are_spread_evenly():
    assert list(np.bincount(np.ravel(LOW_LIGHT.thresholds))) == [0, *[3, 2] * 5]


def test_rates_are_repeated_then_blurred():
    picture = np.random.default_rng(0).random((4, 7))
    expected = ndimage.gaussian_filter(np.kron(picture, np.ones((5, 5))), 3, mode="reflect")
    np.testing.assert_allclose(LOW_LIGHT.jot_rates(picture), expected)
    by_matrix = LOW_LIGHT.blur_matrix(4) @ picture @ LOW_LIGHT.blur_matrix(7).T
    np.testing.assert_allclose(by_matrix, expected)


def test_jots_fire_as_often_as_poisson_counts_reach_their_thresholds():
    capture = LOW_LIGHT.simulate(np.full((60, 60), 4.0), seed=1)
    seen = capture.reshape(4, 60, 5, 60, 5).mean(axis=(0, 1, 3))
    np.testing.assert_allclose(
        seen, stats.poisson.sf(np.array(LOW_LIGHT.thresholds) - 1, 4), atol=0.015
    )


def test_a_seed_fixes_the_capture():
    picture = np.ones((5, 5))
    assert np.array_equal(SENSOR.simulate(picture, 3), SENSOR.simulate(picture, 3))
    assert not np.array_equal(SENSOR.simulate(picture, 3), SENSOR.simulate(picture, 4))


def test_groups_pool_by_threshold_or_keep_each_jot():
    ones = np.array([[1, 2, 0, 0], [3, 2, 1, 0]])
    assert JotGroups(SENSOR, pooled=True).count(ones).tolist() == [[[3, 3, 2], [0, 1, 0]]]
    assert JotGroups(SENSOR, pooled=False).count(ones).tolist() == [[[1, 2, 3, 2], [0, 0, 1, 0]]]


@pytest.mark.parametrize("dtype", [bool, np.uint8, ">i4", np.float32])
def test_bits_may_have_any_numeric_type(dtype):
    capture = SENSOR.simulate(np.ones((3, 2)))
    assert np.array_equal(SENSOR.count_ones(capture.astype(dtype)), capture.sum(axis=0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frames": 0}, "frames is 0"),
        ({"peak": float("nan")}, "peak is nan"),
        ({"thresholds": ((1, 2), (1,))}, "differ in length"),
        ({"thresholds": ((0,),)}, "a threshold is 0"),
        ({"thresholds": ((1.5,),)}, "whole numbers"),
        ({"thresholds": ((1, 2, 3),)}, "must divide"),
    ],
)
def test_bad_sensors_are_refused(change, message):
    with pytest.raises(JotnetError, match=message):
        replace(SENSOR, **change)
