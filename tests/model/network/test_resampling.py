"""Moving between scales, against other ways to compute the same."""

import numpy as np
import pytest
from scipy import ndimage

from jotnet.model.network import resampling

SIZES = [(1, 1), (1, 4), (5, 2), (6, 7)]


def noise(rows, columns, length=1):
    return np.random.default_rng(rows).integers(-99, 99, (rows, columns, length))


@pytest.mark.parametrize(("rows", "columns"), SIZES)
def test_binning_counts_an_odd_edge_twice(rows, columns):
    x = noise(rows, columns)
    even = np.pad(x[..., 0], [(0, rows % 2), (0, columns % 2)], "edge")
    expected = even.reshape(len(even) // 2, 2, -1, 2).sum(axis=(1, 3))
    assert np.array_equal(resampling.binned(x)[..., 0], expected)


@pytest.mark.parametrize(("rows", "columns"), SIZES)
def test_enlarging_is_scipys_bilinear_interpolation(rows, columns):
    x = noise(resampling.halved(rows), resampling.halved(columns))
    zoomed = ndimage.zoom(16.0 * x[..., 0], 2, order=1, mode="nearest", grid_mode=True)
    found = resampling.enlarged(x, rows, columns)[..., 0]
    assert np.array_equal(found, zoomed[:rows, :columns])


@pytest.mark.parametrize(
    ("step", "expected"),
    [((1, 1), [0, 1, 2, 3, 4, 4]), ((2, 1), [0, 2, 4, 4, 4, 4]), ((1, 4), [0, 0, 1, 1, 1, 1])],
)
def test_resampling_takes_the_nearest_source_up_to_the_last(step, expected):
    x = noise(5, 5, 3)
    assert np.array_equal(resampling.resampled(x, 6, 6, *step), x[expected][:, expected])


@pytest.mark.parametrize(("rows", "columns"), SIZES)
def test_a_neighbourhood_is_the_row_above_and_then_its_own(rows, columns):
    x = noise(rows, columns, 2)
    padded = np.pad(x, [(1, 0), (1, 1), (0, 0)], "edge")
    found = resampling.neighbourhood(x)
    for row, column in np.ndindex(rows, columns):
        window = padded[row : row + 2, column : column + 3]
        assert np.array_equal(found[row, column], window.ravel())
