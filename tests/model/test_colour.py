"""Colour filter arrays, the colour form, and the shipped spad-colour."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from PIL import Image
from small_models import SPAD, fixed_model, float_model
from small_pyramids import LIKE_COLOUR, LIKE_COLOUR_WITH_WHITE, any_map

from jotnet.model import (
    Architecture,
    Cfa,
    JotnetError,
    Recipe,
    evaluate,
    import_weights,
    load_cfa,
    load_model,
    psnr,
    quantize,
    reconstruct,
    save_model,
    simulate,
    train,
)
from jotnet.model.engines import cpu
from jotnet.model.fixed.stages import MatVec
from jotnet.model.identity import digest
from jotnet.model.io.pictures import colour_demo_picture
from jotnet.model.network.mlnet import forward
from jotnet.model.physics.cfa import BAYER_ORDERS, SPARSE, WHITE
from jotnet.model.physics.demosaicing import Demosaicer
from jotnet.model.physics.white_gain import WhiteGain
from jotnet.model.training.adam import jax_forward

MODEL = load_model("spad-colour")
PHOTO = colour_demo_picture()[60:220, 180:372]
PAINTS = np.array([[0, 0, 0], [255, 0, 0], [0, 255, 0], [0, 0, 255], [255, 255, 255]], np.uint8)
QUAD_BAYER = Cfa(("BBGG", "BBGG", "GGRR", "GGRR"))
KINDS = pytest.mark.parametrize("cfa", [Cfa.bayer("GRBG"), SPARSE], ids=repr)


def seen(scene, cfa, planes, white, **settings):
    sums = simulate(scene, MODEL, cfa=cfa, planes=planes, summed=planes, peak=white)
    return reconstruct(sums, MODEL, cfa=cfa, summed=planes, **settings) / white


def test_each_pixel_sees_its_own_colour_and_a_white_one_the_mean():
    scene = np.tile([0.9, 0.3, 0.0], (64, 64, 1))
    sums = simulate(scene, MODEL, cfa=Cfa(("GB", "RW")), planes=4096, summed=4096)[0]
    rates = -np.log1p(-sums.reshape(32, 2, 32, 2).mean(axis=(0, 2)) / 4096)
    np.testing.assert_allclose(rates, [[0.3, 0], [0.9, 0.4]], atol=0.003)


@pytest.mark.parametrize(("name", "mode"), [("a.png", "P"), ("a.bmp", "RGB"), ("a.tif", "RGBA")])
def test_a_map_is_read_from_a_picture(name, mode, tmp_path):
    cfa = any_map(40, 50)
    Image.fromarray(PAINTS[cfa.pattern]).convert(mode).save(tmp_path / name)
    assert load_cfa(tmp_path / name) == cfa


def test_a_picture_of_a_bayer_filter_is_that_order(tmp_path):
    Image.fromarray(PAINTS[Cfa.bayer("GBRG").codes(31, 40)]).save(tmp_path / "a.png")
    assert load_cfa(tmp_path / "a.png") == load_cfa("gbrg")


@pytest.mark.parametrize(
    ("pixels", "message"),
    [
        (PHOTO * 255, "not pure red, green, blue or white"),
        (PAINTS[[[0, 1], [2, 3]]], "row 0 and column 0"),
        (PAINTS[[[1, 2], [2, 4]]], "0 blue pixels"),
    ],
)
def test_a_picture_that_is_no_map_is_refused(pixels, message, tmp_path):
    Image.fromarray(pixels.astype(np.uint8)).save(tmp_path / "a.png")
    with pytest.raises(JotnetError, match=message):
        load_cfa(tmp_path / "a.png")


@KINDS
def test_it_keeps_to_its_multiplies(cfa):
    datapath = MODEL.with_cfa(cfa).datapath
    frame = datapath.frame(4096, 4096)
    matvecs = [stage for stage in datapath.stages if isinstance(stage, MatVec)]
    products = sum(frame.elements(one.output) * one.weights.shape[1] for one in matvecs)
    assert 3000 < products / frame.pixels < 3950


@pytest.mark.parametrize("cfa", ["BGGR", QUAD_BAYER, SPARSE, Cfa(("RG", "WB"))], ids=repr)
def test_it_beats_demosaicing_and_the_best_blur(cfa):
    methods = ["mlnet", "mlnet-float", "blur"]
    fixed, floating, blur = evaluate([PHOTO], MODEL, cfa=cfa, peak=0.1, methods=methods)
    assert fixed.psnr > blur.psnr + 2 and abs(fixed.psnr - floating.psnr) < 0.03


@KINDS
def test_the_fast_model_beats_them_too(cfa):
    fast, blur = evaluate([PHOTO], "spad-colour-fast", cfa=cfa, peak=0.1, methods=["mlnet", "blur"])
    assert fast.psnr > blur.psnr + 1.5


def test_the_four_bayer_orders_agree():
    scores = [psnr(seen(PHOTO, order, 256, 0.1), PHOTO, 1) for order in BAYER_ORDERS]
    assert np.ptp(scores) < 0.2


@KINDS
@pytest.mark.parametrize(("planes", "white"), [(16, 0.5), (256, 0.1), (1024, 2)])
@pytest.mark.parametrize("colour", [(1, 0.2, 0.2), (0.3, 0.6, 0.9), (0.5, 0.5, 0.5)])
def test_a_flat_colour_comes_back(cfa, planes, white, colour):
    picture = seen(np.tile(colour, (192, 192, 1)), cfa, planes, white)
    np.testing.assert_allclose(picture.mean(axis=(0, 1)), colour, rtol=0.05)


@KINDS
def test_grey_edges_get_far_less_false_colour_than_from_linear_demosaicing(cfa):
    grey = np.kron(np.random.default_rng(0).uniform(0.1, 1, (9, 9)), np.ones((11, 11)))
    ones = simulate(grey, MODEL, cfa=cfa, planes=1024, summed=1024, peak=0.5)
    linear = -np.log1p(-Demosaicer(cfa.codes(99, 99))(ones[0] / 1024)[:3]) / 0.5
    assert seen(grey, cfa, 1024, 0.5).std(axis=-1).mean() < linear.std(axis=0).mean() / 3


@KINDS
@pytest.mark.parametrize("engine", ["fixed", "float"])
def test_a_bad_pixels_count_changes_nothing(cfa, engine):
    bad = np.random.default_rng(0).random((48, 56)) < 0.05
    sums = simulate(PHOTO[:48, :56], MODEL, cfa=cfa, summed=256)
    settings = {"cfa": cfa, "summed": 256, "bad_pixels": bad, "engine": engine}
    picture = reconstruct(sums, MODEL, **settings)
    assert np.array_equal(reconstruct(np.where(bad, 256, sums), MODEL, **settings), picture)
    assert psnr(picture, PHOTO[:48, :56], 1) > 30


def test_the_float_engines_bands_keep_a_map_in_register(monkeypatch):
    model = float_model(LIKE_COLOUR_WITH_WHITE, SPAD).with_cfa(any_map(300, 12))
    counts = np.random.default_rng(0).integers(4, size=(1, 300, 12, 1))
    whole = cpu.FLOAT.run(counts, model)
    monkeypatch.setattr(cpu, "_BAND_SAMPLES", 1)
    monkeypatch.setattr(cpu, "_FEWEST_HALOS", 1)
    np.testing.assert_allclose(cpu.FLOAT.run(counts, model), whole, atol=1e-9)


def test_a_grey_model_leaves_out_a_sparse_filters_colours_and_refuses_a_bayer_one():
    sums = simulate(PHOTO, "spad", cfa=SPARSE, summed=256)
    coloured = SPARSE.codes(*PHOTO.shape[:2]) != WHITE
    masked = reconstruct(sums, "spad", summed=256, bad_pixels=coloured)
    assert np.array_equal(reconstruct(sums, "spad", summed=256, cfa=SPARSE), masked)
    with pytest.raises(JotnetError, match="spad-colour"):
        reconstruct(sums, "spad", summed=256, cfa="RGGB")


def test_a_guessed_filter_gets_a_warning():
    with pytest.warns(UserWarning, match="taken to be RGGB"):
        reconstruct(np.zeros((2, 4, 4)), MODEL)


@pytest.mark.parametrize("planes", [1, 4, 64])
def test_a_white_gain_comes_off_with_no_bias(planes):
    ones = np.random.default_rng(0).binomial(planes, -np.expm1(-3 * 0.05), 400_000)
    undone = WhiteGain(np.ones(ones.shape, bool), 3).undone(ones, planes)
    assert undone.mean() / planes == pytest.approx(-np.expm1(-0.05), rel=0.05)


def test_a_file_holds_both_kinds_of_weights_and_no_filter(tmp_path):
    shapes = (LIKE_COLOUR, LIKE_COLOUR_WITH_WHITE)
    bayer, white = (float_model(shape, SPAD) for shape in shapes)
    model = quantize(bayer, [PHOTO], alternative=white)
    save_model(tmp_path / "m", model.with_cfa(any_map(40, 40)))
    loaded = load_model(tmp_path / "m")
    assert loaded.sensor.cfa is None
    for cfa in (Cfa.bayer("BGGR"), any_map(9, 9)):
        assert digest(loaded.with_cfa(cfa)) == digest(model.with_cfa(cfa)) != digest(model)
    with pytest.raises(JotnetError, match="for filters without white pixels"):
        fixed_model(LIKE_COLOUR, SPAD).with_cfa(SPARSE)
    with pytest.raises(JotnetError, match="cannot hold"):
        quantize(bayer, alternative=bayer)


@pytest.mark.parametrize("shape", [LIKE_COLOUR, LIKE_COLOUR_WITH_WHITE])
def test_the_arrays_tell_the_form(shape, tmp_path):
    model = float_model(shape, SPAD)
    np.savez(tmp_path / "w.npz", **model.network.weights)
    found = import_weights(tmp_path / "w.npz", reduction=shape.reduction, order="column")
    assert found.architecture == shape


def test_training_runs_the_same_network():
    network = float_model(replace(LIKE_COLOUR, patch=4, stride=2), SPAD).network
    counts = np.random.default_rng(0).integers(17, size=(1, 13, 18, 1))
    codes = network.cfa.codes(13, 18)[None]
    trained = jax.jit(jax_forward(network))(network.weights, counts, np.full((1, 1, 1), 16), codes)
    np.testing.assert_allclose(trained, forward(network, counts, 16), atol=1e-3)


def test_training_for_a_map_improves_on_its_start():
    shape = replace(LIKE_COLOUR, layers=0)
    recipe = Recipe(steps=40, batch=2, pixels=200_000, trainer="soap", learning_rate=0.01)
    model = train(sensor=SPAD, architecture=shape, recipe=recipe, cfa=SPARSE)
    start = replace(model, network=float_model(model.architecture, SPAD).network)
    settings = {"cfa": SPARSE, "planes": 64, "methods": ["mlnet-float"]}
    (after,), (before,) = (evaluate([PHOTO], one, **settings) for one in (model, start))
    assert model.architecture.white and after.psnr > before.psnr + 0.2


def test_the_colour_sizes_are_refused_elsewhere():
    with pytest.raises(JotnetError, match="for the colour form"):
        Architecture(form="pyramid", chroma_atoms=4)
