"""Any number of planes, in memory: for the model ``spad``, and for the baselines."""

import numpy as np
import pytest
from scipy import ndimage

from jotnet import sim
from jotnet.model import (
    JotnetError,
    Solver,
    evaluate,
    load_model,
    load_sensor,
    psnr,
    reconstruct,
    simulate,
    solve,
)
from jotnet.model.io.pictures import demo_picture
from jotnet.model.solvers import denoisers, spad, tuning

MODEL, SENSOR = load_model("spad"), load_sensor("spad")
PHOTOGRAPH = demo_picture()[::8, ::8]
FLAT = np.ones((64, 64))


def test_a_capture_makes_one_picture_however_it_is_stored():
    bits = simulate(PHOTOGRAPH, MODEL, planes=300, peak=4, seed=1)
    sums = bits.reshape(3, 100, 64, 64).sum(axis=1, dtype=np.uint8)
    assert np.array_equal(MODEL.counts(sums, summed=100)[..., 0], bits.sum(axis=0))
    assert bits.sum(axis=0).max() > 255

    picture = reconstruct(bits, MODEL)
    assert picture.mean() == pytest.approx(4 * PHOTOGRAPH.mean(), rel=0.1)
    assert np.array_equal(reconstruct(sums, MODEL, summed=100, planes=300), picture)
    assert np.array_equal(sim.reconstruct(sums.sum(0), MODEL, summed=300, engine="fixed"), picture)
    assert np.array_equal(solve(sums, SENSOR, "blur", summed=100), solve(bits, SENSOR, "blur"))


def test_an_older_model_takes_sums_that_make_its_own_planes():
    model = load_model("spad-16")
    bits = simulate(PHOTOGRAPH, model, planes=16)
    sums = bits.reshape(4, 4, 64, 64).sum(axis=1)
    assert np.array_equal(reconstruct(sums, model, summed=4), reconstruct(bits, model))
    for wrong in ({"planes": 8}, {"summed": 8}):
        with pytest.raises(JotnetError, match=r"spad('`)? takes any number"):
            reconstruct(sums, model, **wrong)


@pytest.mark.parametrize(
    ("capture", "settings", "message"),
    [
        (np.zeros((5, 8, 8)), {"planes": 4}, "holds 5 planes, not 4"),
        (np.zeros((2, 8, 8)), {"summed": 40000}, "80,000 planes"),
        (np.zeros((2, 8, 8)), {"summed": 0}, "summed is 0"),
        (np.zeros((0, 8, 8)), {}, "has shape"),
        (np.full((1, 8, 8), 65540), {"summed": 9}, "more than a sum of 9"),
        (np.full((1, 8, 8), -1), {"summed": 9}, "holds -1"),
        (np.full((1, 8, 8), 0.5), {"summed": 9}, "holds 0.5"),
        (np.full((1, 8, 8), np.nan), {"summed": 9}, "holds nan"),
    ],
)
def test_a_capture_that_does_not_fit_is_refused(capture, settings, message):
    with pytest.raises(JotnetError, match=message):
        reconstruct(capture, MODEL, **settings)
    with pytest.raises(JotnetError, match=message):
        solve(capture, SENSOR, "binned", **settings)


def test_simulated_sums_are_binomial():
    sums = simulate(FLAT, MODEL, planes=65535, summed=21845, peak=np.log(2))
    assert sums.shape == (3, 64, 64) and sums.mean() == pytest.approx(21845 / 2, rel=1e-3)
    assert sums.var() == pytest.approx(21845 / 4, rel=0.05)
    with pytest.raises(JotnetError, match="`summed=65535`"):
        simulate(np.ones((512, 512)), MODEL, planes=65535)


@pytest.mark.parametrize("method", ["binned", "ml", "blur", "fista"])
@pytest.mark.parametrize(("planes", "rate"), [(4096, 4.0), (65535, 2e-4)])
def test_baselines_measure_light_far_from_the_nominal_peak(method, planes, rate):
    sums = simulate(FLAT[:16, :32], SENSOR, planes=planes, summed=planes, peak=rate)
    picture = solve(sums, SENSOR, method, summed=planes, solver=Solver(iterations=40))
    assert picture.mean() == pytest.approx(rate, rel=0.04)


@pytest.mark.parametrize(("planes", "rate"), [(1, 0.7), (64, 0.01), (4096, 4.0), (65535, 0.1)])
def test_the_inverse_after_bm3d_is_unbiased(planes, rate, monkeypatch):
    monkeypatch.setattr(denoisers, "_bm3d", lambda picture: np.full_like(picture, picture.mean()))
    ones = simulate(np.ones((200, 200)), SENSOR, planes=planes, summed=planes, peak=rate)[0]
    sensor = MODEL.with_planes(planes).sensor.at_peak(10)
    assert spad.stabilised_bm3d(sensor, ones)(0).mean() == pytest.approx(rate, rel=0.02)


@pytest.mark.parametrize(("planes", "white"), [(1, 1.5), (256, 0.002), (1024, 4)])
def test_blur_is_tuned_at_the_captures_own_light(planes, white):
    picture = demo_picture()[100:228, 180:308]
    sums = simulate(picture, SENSOR, planes=planes, summed=planes, peak=white)
    blind = psnr(solve(sums, SENSOR, "blur", summed=planes), picture * white, white)
    (best,) = evaluate({"camera": picture}, SENSOR, planes=planes, peak=white, methods=["blur"])
    assert blind > best.psnr - 1.2  # which knows the truth, and so its detail and its white


def test_a_wide_blur_is_the_same_gaussian():
    ones = simulate(PHOTOGRAPH[:50], SENSOR, summed=256)[0]
    expected = -np.log1p(-ndimage.gaussian_filter(ones / 256, 9, truncate=8))
    assert np.allclose(spad.blurred(SENSOR, ones)(9), expected)
    assert tuning.matching_white(0) == 1e-4
