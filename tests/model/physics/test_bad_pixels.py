import numpy as np
import pytest
from small_models import COUPLED, INDEPENDENT, capture, fixed_model

from jotnet.model import Solver, Widths, load_model, psnr, reconstruct, simulate, solve
from jotnet.model.io.pictures import demo_picture
from jotnet.model.physics.bad_pixels import filled


def test_a_bad_pixel_takes_the_left_one_or_in_the_first_column_the_upper():
    bad = np.array([[1, 1, 0], [0, 1, 1], [1, 1, 0]], bool)
    assert filled(np.arange(1, 10).reshape(3, 3), bad).tolist() == [[0, 0, 3], [4, 4, 4], [4, 4, 9]]


@pytest.mark.parametrize("architecture", [COUPLED, INDEPENDENT])
def test_what_a_bad_pixel_reads_changes_nothing(architecture):
    model = fixed_model(architecture, widths=Widths(18, 18, 18, 14, 12))
    bits, bad = capture(model, 9, 11), np.random.default_rng(0).random((9, 11)) < 0.2
    bad[:2, 0] = True
    flipped = bits ^ np.kron(bad, np.ones((2, 2), np.uint8))
    ways = [
        *(
            lambda b, e=e: reconstruct(b, model, engine=e, bad_pixels=bad)
            for e in ("float", "fixed")
        ),
        *(
            lambda b, m=m: solve(b, model.sensor, m, solver=Solver(20), bad_pixels=bad)
            for m in ("fista", "ml", "binned")
        ),
    ]
    for way in ways:
        assert np.array_equal(way(bits), way(flipped))
    np.testing.assert_allclose(ways[0](bits), ways[1](bits), atol=0.01)


def test_a_mask_undoes_hot_pixels():
    model, scene = load_model("spad-16"), demo_picture()[64:192, 160:288]
    bits, hot = simulate(scene, model, peak=0.5), np.random.default_rng(0).random((128, 128)) < 0.03
    clean, spoilt, masked = (
        psnr(reconstruct(b, model, bad_pixels=mask), scene / 2, 0.5)
        for b, mask in ((bits, None), (bits | hot, None), (bits | hot, hot))
    )
    assert spoilt + 3 < masked > clean - 0.5
