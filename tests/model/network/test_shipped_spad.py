"""The shipped SPAD models keep the light, and are no worse than a blur that knows the truth."""

import numpy as np
import pytest
from scipy import ndimage

from jotnet.model import load_model, psnr, reconstruct
from jotnet.model.fixed.stages import AdaptiveShrink, Magnitude, MatVec
from jotnet.model.io.pictures import demo_picture


@pytest.fixture(scope="module", params=["spad", "spad-fast", "spad-best"])
def model(request):
    return load_model(request.param)


def ones_of(rate, planes):
    return np.random.default_rng(planes).binomial(planes, -np.expm1(-rate))


def picture_of(model, ones, planes, **options):
    return reconstruct(ones[None], model, summed=planes, **options)


def best_blur(ones, planes, rate):
    shares = (ndimage.gaussian_filter(ones / planes, s) for s in (0, *np.geomspace(0.25, 16, 25)))
    rates = (-np.log1p(-np.minimum(share, 1 - 1e-9)) for share in shares)
    return max(psnr(np.minimum(blurred, rate.max()), rate, rate.max()) for blurred in rates)


@pytest.mark.parametrize(
    ("planes", "white", "gain"),
    [
        (4096, 1e-4, -0.2),
        (64, 0.01, -0.2),
        (1, 1.5, 0.5),
        (256, 0.1, 1),
        (64, 3, 1),
        (65535, 0.1, 0),
    ],
)
def test_it_matches_the_best_blur_in_the_dark_and_beats_it_with_light(model, planes, white, gain):
    rate = demo_picture()[:256, 128:384] * white
    ones = ones_of(rate, planes)
    fixed, floats = (
        psnr(picture_of(model, ones, planes, engine=engine), rate, rate.max())
        for engine in ("fixed", "float")
    )
    assert fixed > best_blur(ones, planes, rate) + gain
    assert fixed > floats - 0.1


@pytest.mark.parametrize("planes", [1, 2, 16, 255, 6000, 65535])
def test_a_flat_area_reads_true_from_a_twentieth_of_a_photon_to_nine_tenths_ones(model, planes):
    for rate in np.geomspace(max(0.05 / planes, 1e-4), -np.log(0.1), 6):
        ones = ones_of(np.full((128, 128), rate), planes)
        counted = -np.log1p(-ones.mean() / planes)
        assert picture_of(model, ones, planes).mean() == pytest.approx(counted, rel=0.05)


def test_a_shadow_stays_dark_beside_a_lit_area(model):
    rate = np.where(np.arange(128) < 64, 0.002, 0.3) * np.ones((256, 1))
    picture = picture_of(model, ones_of(rate, 64), 64)
    leak = 0.15 if model.architecture.scales else 0.1  # a pyramid's base reaches further
    assert picture[:, :60].mean() == pytest.approx(0.002, rel=leak)
    assert picture[:, 68:].mean() == pytest.approx(0.3, rel=0.02)


def test_sparse_spots_keep_their_light(model):
    y, x = np.mgrid[:168, :168] % 21 - 10
    rate = 0.002 + 0.3 * np.exp(-(x**2 + y**2) / (2 * 1.2**2))
    picture = picture_of(model, ones := ones_of(rate, 16), 16)
    assert psnr(picture, rate, rate.max()) > best_blur(ones, 16, rate) - 1
    assert picture.mean() == pytest.approx(rate.mean(), rel=0.05)
    assert picture[10::21, 10::21].mean() > 0.6 * rate.max()


def test_hot_pixels_that_are_masked_leave_no_trace(model):
    ones, hot = ones_of(np.full((64, 64), 0.01), 256), ones_of(np.full((64, 64), 0.02), 1) > 0
    pictures = [picture_of(model, np.where(hot, n, ones), 256, bad_pixels=hot) for n in (0, 256)]
    assert np.array_equal(*pictures)
    assert pictures[0].mean() == pytest.approx(picture_of(model, ones, 256).mean(), rel=0.03)


@pytest.mark.parametrize(("planes", "rate"), [(1, 0.1), (16, 0.05), (64, 1)])
def test_a_flat_area_shows_no_grid(model, planes, rate):
    picture = picture_of(model, ones_of(np.full((256, 256), rate), planes), planes)
    by_phase = picture[16:-16, 16:-16].reshape(56, 4, 56, 4).mean(axis=(0, 2))
    assert by_phase.std() < 0.003 * rate


@pytest.mark.parametrize(("name", "budget"), [("spad-fast", 250), ("spad-best", 8000)])
def test_a_pyramid_keeps_within_its_multiplies(name, budget):
    datapath = load_model(name).quantized()
    frame = datapath.frame(512, 512)
    products = 10 * frame.pixels  # more than the curves into and out of the stabilized scale take
    for stage in datapath.stages:
        if isinstance(stage, MatVec):
            products += frame.elements(stage.inputs[0]) * len(stage.weights)
        elif isinstance(stage, Magnitude):
            products += frame.elements(stage.output)
        elif isinstance(stage, AdaptiveShrink):
            products += frame.elements(stage.output) * (2 * len(stage.weights) - 1)
    assert budget / 2 < products / frame.pixels <= budget
