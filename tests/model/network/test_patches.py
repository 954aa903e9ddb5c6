import numpy as np
import pytest

from jotnet.model import JotnetError
from jotnet.model.network.patches import Grid

GRIDS = [Grid(4, 2), Grid(6, 2), Grid(3, 3), Grid(2, 1), Grid(8, 4)]
SIZES = [(1, 1), (2, 9), (7, 5), (8, 8)]


def test_patches_reflect_and_run_column_by_column():
    picture = np.array([[1, 2, 3], [4, 5, 6]])
    patches = Grid(2, 1).extract(picture)
    assert patches.shape == (3, 4, 4)
    assert patches[0, 0].tolist() == [1, 1, 1, 1]
    assert patches[1, 1].tolist() == [1, 4, 2, 5]
    assert patches[1, 3].tolist() == [3, 6, 3, 6]


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("size", SIZES)
def test_every_pixel_lies_in_equally_many_patches(grid, size):
    picture = np.random.default_rng(0).integers(100, size=(2, *size))
    assert np.array_equal(grid.overlap_add(grid.extract(picture), *size), picture * grid.coverage)


@pytest.mark.parametrize("grid", GRIDS)
def test_overlap_add_matches_a_plain_loop(grid):
    side, rows, columns = grid.patch, grid.count(7), grid.count(5)
    patches = np.random.default_rng(0).integers(100, size=(rows, columns, side**2))
    canvas = np.zeros((40, 40), int)
    for row, column in np.ndindex(rows, columns):
        y, x = row * grid.stride, column * grid.stride
        canvas[y : y + side, x : x + side] += patches[row, column].reshape(side, side).T
    assert np.array_equal(
        grid.overlap_add(patches, 7, 5), canvas[grid.margin :, grid.margin :][:7, :5]
    )


def test_the_stride_must_divide_the_patch():
    with pytest.raises(JotnetError, match=r"use one of \[1, 2, 4, 8\]"):
        Grid(8, 3)
