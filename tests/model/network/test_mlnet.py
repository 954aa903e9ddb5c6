from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, stats
from small_models import COUPLED, INDEPENDENT, capture, fixed_model, float_model

from jotnet.model import Architecture, JotnetError, load_model, psnr, reconstruct, simulate
from jotnet.model.engines import cpu as engines
from jotnet.model.io.pictures import demo_picture
from jotnet.model.physics.likelihood import likelihood_gradient


def soft(value, theta):
    return np.sign(value) * np.maximum(np.abs(value) - theta, 0)


def test_coupled_form_follows_its_equations_jot_by_jot():
    model = float_model(COUPLED)
    network, bits = model.network, capture(model, 5, 7)
    w, rho, clamp, grid = network.weights, network.rho, network.clamp, COUPLED.grid
    ones = bits.sum(axis=0)

    start = network.observation.start_table[ones.reshape(5, 2, 7, 2).sum(axis=(1, 3))]
    z = soft(grid.extract(start) @ w["W0"].T, w["theta0"])
    for t in range(2):
        u, gradient = grid.overlap_add(z @ w["A"][t].T, 5, 7), np.zeros((5, 7))
        for (y, x), count in np.ndenumerate(ones):
            q = model.sensor.thresholds[y % 2][x % 2]
            rate = np.clip(rho(u)[y // 2, x // 2], clamp.darkest[q - 1], clamp.brightest[q - 1])
            share = min(rate, rho.scale) * likelihood_gradient(rate, q, count, 3)
            gradient[y // 2, x // 2] += clamp.gain[q - 1] * share
        z = soft(z - grid.extract(gradient.clip(-1.5, 1.5)) @ w["W"][t].T, w["theta"][t])

    expected = rho(grid.overlap_add(z @ w["D"].T, 5, 7))
    np.testing.assert_allclose(reconstruct(bits, model, engine="float"), expected)


def papers_algorithm_2(B, q, H, A, Q, W, theta, D, T, c, clamp):
    """As printed, for one patch, and with none of jotnet's code. The clamp is our one addition."""

    def rho(u):
        return np.where(u <= 0, c * np.exp(u), c * (1 + u))

    def rho_prime(u):
        return np.where(u <= 0, c * np.exp(u), c)

    def nabla_l(rates):
        darkest, brightest, gain = clamp
        rates = np.clip(rates, darkest, brightest)
        p, minus_dp = stats.poisson.cdf(q - 1, rates), stats.poisson.pmf(q - 1, rates)
        return gain * ((1 - B) * minus_dp / p - B * minus_dp / (1 - p)).sum(axis=0)

    z = np.zeros(len(theta))
    for _ in range(T):
        b = z - W @ np.clip(np.diag(rho_prime(Q @ z)) @ H.T @ nabla_l(H @ rho(A @ z)), -1.5, 1.5)
        z = soft(b, theta)
    return rho(D @ z)


@pytest.mark.parametrize("layers", [1, 2, 4])
def test_independent_form_is_the_papers_algorithm(layers):
    model = float_model(replace(INDEPENDENT, layers=layers))
    network, bits = model.network, capture(model, 3, 3)
    jots = (np.kron(pixel.reshape(3, 3).T, np.ones((2, 2))) for pixel in np.eye(9))
    H = np.stack([ndimage.gaussian_filter(one, 0.8).ravel() for one in jots], axis=1)
    jot = np.tile([[0, 1], [2, 3]], (3, 3)).ravel()
    clamp = [getattr(network.clamp, name)[jot] for name in ("darkest", "brightest", "gain")]
    B, q = bits.reshape(3, -1), np.ravel(model.sensor.thresholds)[jot]
    x = papers_algorithm_2(B, q, H, **network.weights, T=layers, c=network.rho.scale, clamp=clamp)
    np.testing.assert_allclose(reconstruct(bits, model, engine="float"), x.reshape(3, 3).T)


@pytest.mark.parametrize("size", [(1, 1), (1, 6), (5, 2), (13, 9)])
@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_any_size_works(lowlight, size, engine):
    picture = reconstruct(simulate(np.full(size, 0.5), lowlight), lowlight, engine=engine)
    assert picture.shape == size
    assert np.abs(picture - 5).max() < 1.5


def test_lowlight_is_sharp_and_loses_little_in_fixed_point(lowlight):
    photograph = demo_picture()
    bits = simulate(photograph, lowlight)
    in_float, in_fixed = (
        psnr(reconstruct(bits, lowlight, engine=engine), 10 * photograph, 10)
        for engine in ("float", "fixed")
    )
    assert in_fixed > 30
    assert in_float - in_fixed < 0.1


@pytest.mark.parametrize("architecture", [COUPLED, INDEPENDENT, replace(INDEPENDENT, stride=1)])
@pytest.mark.parametrize("height", [97, 100, 194])
def test_bands_give_the_same_as_the_whole_picture(architecture, height, monkeypatch):
    monkeypatch.setattr(engines, "_BAND_SAMPLES", 1)
    model = fixed_model(architecture)
    bits = capture(model, height, 4)
    whole = model.datapath.output.format.real(model.datapath.run(model.counts(bits)))
    assert np.array_equal(reconstruct(bits, model), whole)


def test_overlap_improves_the_papers_form_on_both_engines():
    model, crop = load_model("paper"), demo_picture()[100:164, 200:264]
    bits = simulate(crop, model)
    for engine in ("float", "fixed"):
        apart, overlapped = (reconstruct(bits, model, engine=engine, stride=n) for n in (8, 4))
        assert psnr(overlapped, 10 * crop, 10) > psnr(apart, 10 * crop, 10) + 0.1


def test_square_rho_in_the_independent_form_is_refused_with_the_form_it_needs():
    with pytest.raises(JotnetError, match="rho 'square' needs the coupled form"):
        Architecture(form="independent", rho="square")
