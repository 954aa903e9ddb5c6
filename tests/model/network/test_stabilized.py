"""The stabilized form, in float and in fixed point, on untrained weights."""

from dataclasses import replace

import numpy as np
import pytest
from small_models import SENSOR, SPAD, STABILIZED, fixed_model, float_model, pictures

from jotnet.model import JotnetError, Recipe, load_model, quantize, save_model, train
from jotnet.model.engines import cpu
from jotnet.model.engines.cpu import FIXED, FLOAT
from jotnet.model.fixed import curves
from jotnet.model.io.archive import read_archive
from jotnet.model.network import shrinkage
from jotnet.model.physics import stabilization
from jotnet.model.training.adam import jax_forward

PLANES = [1, 2, 7, 37, 1000, 65535]


def counts_of(planes, height=9, width=11, white=1.0):
    rng = np.random.default_rng(planes)
    return rng.binomial(planes, -np.expm1(-white * rng.random((1, height, width, 1))))


def near(x, spacing, rows):
    """The weighted mean of neighbours, one patch at a time."""

    def along(x, weights):
        places = range(len(x))
        taps = ([j if j in places else i for j in (i - spacing, i, i + spacing)] for i in places)
        return np.stack([np.tensordot(weights, x[three], 1) / 4 for three in taps])

    return along(along(x, rows).swapaxes(0, 1), [1, 2, 1]).swapaxes(0, 1)


def test_it_follows_the_documented_equations():
    model, K = float_model(STABILIZED, SPAD).with_planes(37), 37
    w, grid, n = model.network.weights, STABILIZED.grid, counts_of(K)[0, ..., 0]
    c = 1.25

    def angle(n):
        return np.arctan(np.sqrt((n + c + 3 / 16 * (n > 0)) / (K - n + c + 3 / 16 * (n < K))))

    def size(b):
        return np.log2(1 + 2 * np.abs(b) * 2 * (K + 2 * c) / np.sqrt(K + 1))

    def gain(score):
        ends = 1 / (1 + np.exp([4, -4]))
        return ((1 / (1 + np.exp(-score)) - ends[0]) / np.ptp(ends)).clip(0, 1)

    measured = angle(n) - angle(0)
    b = grid.extract(measured) @ w["W0"].T
    wide = b[..., 0]
    for spacing in (1, 2, 3):
        wide = near(wide, spacing, [1, 2, 1])
    (own, bias), M = w["gain0"], w["M0"]
    z = b * gain(own * size(b) + near(size(b), 1, [2, 2, 0]) @ M.T + bias)
    for t in range(2):
        b = z - grid.extract(grid.overlap_add(z @ w["A"][t].T, 9, 11) - measured) @ w["W"][t].T
        if t == 1:
            b[..., 0], b[..., -1] = b[..., 0] - wide, wide
        (own, past, bias), M = w["gain"][t], w["M"][t]
        z = b * gain(own * size(b) + past * size(z) + near(size(b), 1, [2, 2, 0]) @ M.T + bias)
    u = grid.overlap_add(z @ w["D"].T, 9, 11)
    g, (own, level, bias) = u - measured, w["detail"]
    u = (u - g * gain(own * size(g) + level * size(u) + bias)).clip(min=0)
    share = (np.sin(u + angle(0)) ** 2 - np.sin(angle(0)) ** 2) / np.cos(2 * angle(0))
    np.testing.assert_allclose(FLOAT.run(n[None, ..., None], model)[0], -np.log1p(-share))


@pytest.mark.parametrize("planes", PLANES)
def test_each_curve_in_fixed_point_is_close_to_its_function(planes):
    datapath = fixed_model(STABILIZED, SPAD).datapath
    ones = np.unique(np.geomspace(1, planes + 1, 300).astype(int) - 1)
    ones = np.union1d(ones, planes - ones).reshape(1, -1, 1)
    signals, K = dict(datapath.trace(ones, planes=planes)), np.array(float(planes))
    real = {name: datapath.formats[name].real(values) for name, values in signals.items()}
    known = stabilization.constants(K)
    noise = 1 / known.precision / stabilization.PRECISION_SCALE
    np.testing.assert_allclose(real["start.constants"].ravel(), known, rtol=2e-3)
    exact = stabilization.stabilize(ones, K)
    np.testing.assert_allclose(real["start.u"], exact, atol=max(0.02 * noise, 5e-5))
    exact = shrinkage.magnitude(real["start.W"], known.precision)
    np.testing.assert_allclose(real["start.size"], exact, atol=0.07)
    exact = stabilization.rate(real["output.v"], known)
    unsaturated = exact < min(np.log(planes) + 2, 6)
    assert unsaturated.any()
    np.testing.assert_allclose(real["output.x"][unsaturated], exact[unsaturated], 0.01, 1e-6)


def test_the_logarithm_is_monotonic_and_exact_to_a_few_parts_in_100_000():
    x = np.unique(np.geomspace(1, 2**27, 100_000).astype(np.int64))
    logs = curves.logarithm(x) / 2**curves.LOG_FRACTION
    assert np.diff(logs).min() >= 0 and np.abs(logs - np.log(x)).max() < 4e-5


@pytest.mark.parametrize("planes", PLANES)
def test_fixed_point_and_jax_follow_the_float_reference(planes):
    model, counts = fixed_model(STABILIZED, SPAD).with_planes(planes), counts_of(planes)
    expected = FLOAT.run(counts, model)
    np.testing.assert_allclose(FIXED.run(counts, model), expected, rtol=0.03, atol=0.02)
    found = jax_forward(model.network)(model.network.weights, counts, np.full((1, 1, 1), planes))
    np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize("height", [290, 301])
def test_bands_give_the_same_as_the_whole_picture(height, monkeypatch):
    monkeypatch.setattr(cpu, "_BAND_SAMPLES", 1)
    model, counts = fixed_model(STABILIZED, SPAD), counts_of(3, height, 4)
    assert height > 8 * STABILIZED.halo
    whole = model.datapath.output.format.real(model.datapath.run(counts[0], planes=3))
    assert np.array_equal(FIXED.run(counts, model)[0], whole)


@pytest.mark.parametrize("engine", [FLOAT, FIXED])
def test_what_a_bad_pixel_read_has_no_effect(engine):
    model, counts = fixed_model(STABILIZED, SPAD).with_planes(37), counts_of(37)
    bad = np.random.default_rng(0).random((9, 11)) < 0.1
    hot = np.where(bad[..., None], 37, counts)
    assert np.array_equal(engine.run(hot, model, bad), engine.run(counts, model, bad))
    assert not np.array_equal(engine.run(hot, model), engine.run(counts, model))


def test_only_this_form_needs_file_format_2(tmp_path):
    for model, version in ((fixed_model(STABILIZED, SPAD), 2), (fixed_model(), 1)):
        save_model(tmp_path / "m", model)
        assert read_archive(tmp_path / "m")[0]["format_version"] == version
        assert load_model(tmp_path / "m").describe() == model.describe()


def test_a_fixed_number_of_planes_and_other_sensors_are_refused():
    with pytest.raises(JotnetError, match="takes 16 planes a frame, not 17; the model spad"):
        load_model("spad-16").with_planes(17)
    with pytest.raises(JotnetError, match="planes is 65536"):
        float_model(STABILIZED, SPAD).with_planes(65536)
    with pytest.raises(JotnetError, match="for SPAD arrays"):
        float_model(STABILIZED, SENSOR)


def test_training_learns_keeps_flat_fields_flat_and_fine_tunes():
    shape = replace(STABILIZED, layers=1)
    recipe = Recipe(steps=100, batch=4, pixels=60_000, learning_rate=0.01)
    model = train(pictures(), sensor=SPAD, architecture=shape, recipe=recipe)
    flat = FLOAT.run(np.full((1, 12, 12, 1), 30_000), model.with_planes(60_000))
    np.testing.assert_allclose(flat, np.log(2), rtol=1e-4)
    untrained = replace(model, network=float_model(shape, SPAD).network)
    tuned, before = quantize(model, pictures(), fine_tune=2), quantize(untrained, pictures())
    assert tuned.calibration["fixed_psnr"] > before.calibration["fixed_psnr"] + 1
