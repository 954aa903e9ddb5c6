from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from small_models import SENSOR

from jotnet.model import Architecture, JotnetError, Model, Solver, hdr_sensor, reconstruct, solve
from jotnet.model.io.pictures import free_pictures
from jotnet.model.network.gradient import Clamp
from jotnet.model.physics.likelihood import likelihood_gradient, negative_log_likelihood
from jotnet.model.physics.metrics import sensor_psnr
from jotnet.model.physics.presets import LOW_LIGHT
from jotnet.model.solvers import denoisers
from jotnet.model.solvers.prior import make_prior
from jotnet.model.solvers.proximal import safe_step
from jotnet.model.solvers.table import LikelihoodTable
from jotnet.model.training.initial import cosine_atoms, unrolled_ista

HDR = hdr_sensor(2000)
ATOMS = cosine_atoms(4, 16, np.random.default_rng(0))


def scene(sensor, height=4, width=4):
    picture = free_pictures(sensor.high_dynamic_range)["astronaut"][90:, 190:][:height, :width]
    return picture * sensor.peak, sensor.simulate(picture * sensor.peak)


def exact_loss(sensor, picture, bits):
    thresholds = np.tile(sensor.pixel_thresholds, picture.shape)
    rates = sensor.jot_rates(picture)
    return negative_log_likelihood(rates, thresholds, bits.sum(axis=0), sensor.frames).sum()


@pytest.mark.parametrize("sensor", [LOW_LIGHT, HDR])
def test_the_table_follows_the_exact_likelihood(sensor):
    ones = scene(sensor)[1].sum(axis=0).astype(int)
    table, thresholds = LikelihoodTable(sensor, ones), np.tile(sensor.pixel_thresholds, (4, 4))
    rates = sensor.peak * 10 ** np.random.default_rng(0).uniform(-4, 0.2, (2, *ones.shape))
    readings = table.readings(np.stack([table.kinds] * 2))
    losses, slopes = table.evaluate(rates.astype(np.float32), readings, gradient=True)
    exact = negative_log_likelihood(rates, thresholds, ones, sensor.frames).sum(axis=(1, 2))
    assert losses[0] - losses[1] == pytest.approx(exact[0] - exact[1], rel=2e-3)
    expected = likelihood_gradient(rates, thresholds, ones, sensor.frames)
    np.testing.assert_allclose(slopes * rates, expected * rates, rtol=2e-3, atol=5e-3)


@pytest.mark.parametrize("stride", [8, 4])
def test_an_untrained_mlnet_equals_steps_of_ista(stride):
    _, bits = scene(LOW_LIGHT, 13, 18)
    prior, open_clamp = make_prior(LOW_LIGHT), Clamp(*np.outer([1e-9, 1e9, 1], np.ones(25)), 1e30)
    architecture = Architecture(8, stride, 256, layers=5, form="independent")
    network = unrolled_ista(LOW_LIGHT, architecture, prior, safe_step(LOW_LIGHT, prior), open_clamp)
    picture = reconstruct(bits, Model("ista", network), engine="float")

    def distance(steps):
        solver = Solver(steps, stride=stride, step_rule="fixed")
        return np.abs(solve(bits, LOW_LIGHT, "ista", solver=solver) - picture).max()

    assert distance(5) < 1e-3
    assert min(distance(4), distance(6)) > 0.02


@pytest.mark.parametrize("rule", ["backtrack", "fixed", "reset"])
def test_each_step_rule_finds_the_optimum_and_fista_sooner(rule):
    _, bits = scene(LOW_LIGHT)
    prior = make_prior(LOW_LIGHT, ATOMS, mu=3.0)

    def objective(z):
        picture = prior.rho(ATOMS @ z).reshape(4, 4).T
        return exact_loss(LOW_LIGHT, picture, bits) + prior.penalties @ np.abs(z)

    def reached(method, iterations):
        solver = Solver(iterations, dictionary=ATOMS, mu=3.0, step_rule=rule)
        picture = solve(bits, LOW_LIGHT, method, solver=solver)
        return objective(ATOMS.T @ prior.rho.inverse(picture.T.ravel()))

    # With z split into positive and negative parts, a general optimiser can solve it.
    def smooth(parts):
        z = parts[:16] - parts[16:]
        return objective(z) + prior.penalties @ (parts[:16] + parts[16:] - np.abs(z))

    best = optimize.minimize(smooth, np.zeros(32), bounds=[(0, None)] * 32).fun
    assert reached("fista", 300) == pytest.approx(best, abs=0.05)
    assert reached("fista", 15) < reached("ista", 15)


def test_backtracking_survives_a_step_that_is_far_too_long():
    _, bits = scene(LOW_LIGHT)
    usual = Solver(dictionary=ATOMS)
    pictures = [solve(bits, LOW_LIGHT, "fista", solver=s) for s in (usual, replace(usual, step=50))]
    np.testing.assert_allclose(*pictures, atol=0.1)


def test_a_fixed_step_that_diverges_is_an_error():
    with pytest.raises(JotnetError, match="diverged"):
        solve(scene(LOW_LIGHT)[1], LOW_LIGHT, "fista", solver=Solver(step_rule="fixed", step=1e6))


@pytest.mark.parametrize("sensor", [SENSOR, HDR])
def test_binned_ml_is_each_pixels_likeliest_rate(sensor):
    _, bits = scene(sensor, 3, 3)
    s, rates = sensor.oversampling, np.linspace(0, 1, 4001) ** 2 * sensor.peak
    for (y, x), found in np.ndenumerate(solve(bits, sensor, "binned")):
        ones = bits[:, y * s : y * s + s, x * s : x * s + s].sum(axis=0)
        losses = negative_log_likelihood(
            rates[:, None, None], sensor.pixel_thresholds, ones, len(bits)
        )
        assert found == pytest.approx(rates[losses.sum(axis=(1, 2)).argmin()], rel=0.01, abs=0.01)


@pytest.mark.parametrize("method", ["fista", "ml", "binned", "blur"])
@pytest.mark.parametrize("bit", [0, 1])
def test_black_and_saturated_captures(method, bit):
    picture = solve(np.full((4, 15, 10), bit), LOW_LIGHT, method)
    assert picture.shape == (3, 2)
    assert picture.min() > 9.99 if bit else picture.max() < 0.01


def test_ml_is_likelier_than_the_truth_but_the_prior_is_closer_to_it():
    truth, bits = scene(LOW_LIGHT, 32, 32)
    pictures = {name: solve(bits, LOW_LIGHT, name) for name in ("ml", "binned", "fista")}
    losses = [
        exact_loss(LOW_LIGHT, p, bits) for p in (truth, pictures["binned"], pictures["fista"])
    ]
    assert exact_loss(LOW_LIGHT, pictures["ml"], bits) < min(losses)
    overlapped = solve(bits, LOW_LIGHT, "fista", solver=Solver(stride=4))
    scores = [sensor_psnr(p, truth, LOW_LIGHT) for p in (*pictures.values(), overlapped)]
    assert scores == sorted(scores)


@pytest.mark.parametrize("method", ["bm3d", "bm3d-paper"])
def test_bm3d_pipelines_are_unbiased_around_a_perfect_denoiser(method, monkeypatch):
    sensor = replace(SENSOR, frames=400 if method == "bm3d-paper" else 3, thresholds=((1,),))
    monkeypatch.setattr(denoisers, "_bm3d", lambda picture: np.full_like(picture, picture.mean()))
    picture = solve(sensor.simulate(np.full((64, 64), 0.1)), sensor, method)
    np.testing.assert_allclose(picture, 0.1, rtol=0.05)


def test_stabilised_bm3d_beats_the_best_blur():
    pytest.importorskip("bm3d")
    truth, bits = scene(LOW_LIGHT, 48, 48)
    blur, bm3d = (
        sensor_psnr(solve(bits, LOW_LIGHT, m), truth, LOW_LIGHT) for m in ("blur", "bm3d")
    )
    assert bm3d > blur + 0.5
