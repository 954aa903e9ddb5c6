"""`import`, and what `quantize` offers."""

import re
from pathlib import Path

import layouts
import numpy as np
import pytest
from PIL import Image
from safetensors.numpy import save_file
from scipy import io
from small_models import SENSOR, float_model, pictures

from jotnet.model import load_model, reconstruct, save_model, write_picture
from jotnet.model.network.rho import Rho
from jotnet.model.physics.likelihood import likelihood_gradient


@pytest.fixture
def weights(jotnet):
    Path("s.toml").write_text("\n".join(f"{k} = {v}" for k, v in SENSOR.describe().items()))
    rng = np.random.default_rng(0)
    arrays = {name: rng.normal(0, 0.3, (9, 5)) for name in "AQD"}
    return arrays | {"W": rng.normal(0, 0.01, (5, 9)), "theta": rng.random(5) / 100}


SAVERS = {
    "w.npz": (lambda path, arrays: np.savez(path, **arrays), "C"),
    "w.safetensors": (lambda path, arrays: save_file(arrays, path), "C"),
    "w.mat": (io.savemat, "F"),
    "w73.MAT": (layouts.save_mat73, "F"),
}


@pytest.mark.parametrize("name", SAVERS)
def test_imported_weights_run_the_papers_equations(jotnet, weights, name):
    save, order = SAVERS[name]
    save(name, weights)
    jotnet(f"import {name} --sensor s.toml --layers 2 --rho-scale 2 -o m.jotnet")

    bits, rho, w = SENSOR.simulate(np.arange(9).reshape(3, 3) / 3), Rho(2), weights
    h = np.stack(
        [SENSOR.jot_rates(e.reshape(3, 3, order=order)).ravel() for e in np.eye(9)], axis=1
    )
    q, z = np.tile(SENSOR.thresholds, (3, 3)).ravel(), np.zeros(5)
    for _ in range(2):
        jots = likelihood_gradient(h @ rho(w["A"] @ z), q, bits.sum(axis=0).ravel(), 3)
        b = z - w["W"] @ (rho.slope(w["Q"] @ z) * (h.T @ jots))
        z = np.sign(b) * np.maximum(np.abs(b) - w["theta"], 0)
    found = reconstruct(bits, load_model("m.jotnet"), engine="float")
    np.testing.assert_allclose(found, rho(w["D"] @ z).reshape(3, 3, order=order))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Q": None, "theta": None}, "missing: Q, theta"),
        ({"W": np.ones((9, 5))}, "W has shape (9, 5); expected (5, 9)"),
        ({"D": np.ones((9, 4))}, "D has shape (9, 4); expected (9, 5)"),
        ({"A": np.full((9, 5), np.inf)}, "A holds values that are not finite"),
        ({"theta": -np.ones(5)}, "negative threshold"),
    ],
)
def test_import_names_the_array_at_fault(jotnet, weights, change, message):
    np.savez("w.npz", **{k: v for k, v in (weights | change).items() if v is not None})
    assert message in jotnet("import w.npz --sensor s.toml -o m.jotnet", status=1)
    assert not Path("m.jotnet").exists()


@pytest.fixture
def quantize(jotnet):
    Path("own").mkdir()
    write_picture("own/blocks.png", pictures()["blocks"], 1)
    save_model("float.jotnet", float_model())
    return lambda flags, **how: jotnet(f"quantize float.jotnet --pictures own {flags}", **how)


def test_widths_are_kept_reported_and_plotted(quantize):
    printed = quantize("--signal-bits 11 --bits layer1.g=7 --bits output.D.weights=5 -o q.jotnet")
    assert re.search(r"layer1.g +s7/", printed) and re.search(r"output.D +s11/\d+ +s5/", printed)
    record = load_model("q.jotnet").calibration
    assert f"PSNR lost: {record['float_psnr'] - record['fixed_psnr']:.2f} dB" in printed
    assert np.asarray(Image.open("q-ranges.png")).std() > 10


def test_saturation_is_counted(quantize):
    quantize("-o wide.jotnet")
    quantize("--weight-bits 2 -o narrow.jotnet")
    wide, narrow = (load_model(f"{n}.jotnet").calibration["signals"] for n in ("wide", "narrow"))
    assert wide["start.W"]["saturated"] == 0 < sum(s["saturated"] for s in narrow.values())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--bits layer9.g=8", "no width called layer9.g"),
        ("--bits start.patches=8", "no width called start.patches"),
        ("--bits layer1.g=30", "the layer1.g width is 30"),
        ("--bits weight=4 --weight-bits 5", "more than one width"),
    ],
)
def test_a_width_that_cannot_be_kept_is_refused(quantize, flags, message):
    assert message in quantize(f"{flags} -o q.jotnet", status=1)


def test_a_sweep_shows_the_cost_of_narrow_signals(quantize):
    losses = dict(re.findall(r"(\d+) +(-?\d+\.\d+)", quantize("--sweep signal=4,12")))
    assert float(losses["4"]) > 0.5 and abs(float(losses["12"])) < 0.1


def test_fine_tuning_wins_back_what_narrow_weights_lose(quantize):
    quantize("--weight-bits 4 --fine-tune 60 -o q.jotnet")
    model = load_model("q.jotnet")
    assert model.calibration["fixed_psnr"] > model.calibration["untuned_psnr"] + 0.5
    assert np.array_equal(model.network.weights["D"], float_model().network.weights["D"])
