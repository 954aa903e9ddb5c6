"""The commands, as the owner of a SPAD array uses them."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from jotnet.model import (
    Architecture,
    JotnetError,
    load_model,
    load_sensor,
    reconstruct,
    reconstruct_file,
    solve,
)
from jotnet.recordings.workers import Counting

MODEL = load_model("spad")
BITS = (np.random.default_rng(0).random((600, 20, 24)) < np.linspace(0.1, 0.9, 24)).astype(np.uint8)
SUMS = BITS.reshape(6, 100, 20, 24).sum(axis=1, dtype=np.uint8)


@pytest.fixture(autouse=True)
def captures(jotnet):
    np.save("bits.npy", BITS)
    np.save("sums.npy", SUMS)
    np.save("scaled.npy", SUMS.astype(np.uint16) * 600)
    Path("photos").mkdir()
    Image.linear_gradient("L").resize((24, 20)).save("photos/ramp.png")


@pytest.mark.parametrize(
    ("arguments", "planes", "frames", "chosen", "leftover"),
    [
        ("bits.npy", 256, 2, True, 88),
        ("bits.npy --planes 200", 200, 3, False, 0),
        ("bits.npy --frames :37", 37, 1, True, 0),
        ("sums.npy --summed 100", 300, 2, True, 0),
        ("sums.npy --summed 100 --frames :2", 200, 1, True, 0),
        ("sums.npy --summed 100 --planes 400", 400, 1, False, 200),
        ("sums.npy --counts --planes 100", 100, 6, False, 0),
        ("scaled.npy --summed 100 --full-scale 60000 --planes 200", 200, 3, False, 0),
    ],
)
def test_each_so_many_planes_make_a_frame(jotnet, arguments, planes, frames, chosen, leftover):
    jotnet(f"reconstruct {arguments} --model spad -o out.npy")
    expected = [reconstruct(part, MODEL) for part in np.split(BITS[: frames * planes], frames)]
    assert np.array_equal(np.load("out.npy").reshape(-1, 20, 24), expected)
    assert (f"note: a frame is made from {planes} planes" in jotnet.warnings) == chosen
    assert (f"{leftover} planes were left over" in jotnet.warnings) == bool(leftover)
    assert jotnet.warnings.count("\n") == chosen + bool(leftover)


def test_a_single_one_bit_png(jotnet):
    Image.fromarray(BITS[0] > 0).save("plane.png")
    jotnet("reconstruct plane.png --model spad -o out.npy")
    assert np.array_equal(np.load("out.npy"), reconstruct(BITS[0], MODEL))
    assert "from 1 plane;" in jotnet.warnings


def test_sums_for_an_older_model(jotnet):
    np.save("fours.npy", BITS[:32].reshape(8, 4, 20, 24).sum(axis=1))
    jotnet("reconstruct fours.npy --model spad-16 --planes 16 --summed 4 --frames 4: -o out.npy")
    assert np.array_equal(np.load("out.npy"), reconstruct(BITS[16:32], load_model("spad-16")))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bits.npy --model spad --planes 601", "there are only 600"),
        ("bits.npy --model spad --planes 0", "planes is 0"),
        ("sums.npy --model spad --summed 100 --planes 65600", "from 1 to 65,535"),
        ("sums.npy --model spad", "--summed N"),
        ("sums.npy --model spad --counts", "give --summed N"),
        ("sums.npy --model spad --summed 100 --planes 250", "not a multiple of --summed 100"),
        ("sums.npy --model spad --summed 64", "more than a sum of 64 planes"),
        ("sums.npy --model spad --counts --planes 64", "more than a sum of 64 planes"),
        ("sums.npy --model spad --summed 100 --format packed", "--summed cannot apply"),
        ("bits.npy --model spad-16 --planes 32", "--model spad takes any"),
        ("bits.npy --model spad-16 --frames :5", "--model spad takes any"),
        ("sums.npy --model spad-16 --summed 100", "--model spad takes any"),
        ("sums.npy --model spad-16 --counts", "--model spad --summed N"),
        ("bits.npy --sensor spad", "mlnet needs a model"),
    ],
)
def test_nothing_is_misread(jotnet, arguments, message):
    error = jotnet(f"reconstruct {arguments} -o out.npy", status=1)
    assert message in error and error.count("\n") == 1 and not Path("out.npy").exists()


@pytest.mark.parametrize(
    ("model", "chance", "warning"),
    [
        ("spad", 0, "no photon"),
        ("spad", 0.001, ""),
        ("spad", 0.97, ""),
        ("spad", 0.999, "saturated"),
        ("spad-64", 0.001, "--model spad"),
    ],
)
def test_warnings_about_the_light(jotnet, model, chance, warning):
    np.save("in.npy", np.random.default_rng(0).random((64, 20, 24)) < chance)
    jotnet(f"reconstruct in.npy --model {model} --planes 64 -o out.npy")
    assert warning in jotnet.warnings and bool(warning) == bool(jotnet.warnings)


def test_baselines_need_no_model(jotnet):
    jotnet("reconstruct sums.npy --method binned --summed 100 --planes 600 -o out.npy")
    assert np.allclose(np.load("out.npy"), -np.log1p(-BITS.mean(axis=0)))
    jotnet("reconstruct bits.npy --method binned --sensor spad-4 --planes 600 -o out.npy")
    expected = solve(BITS, load_sensor("spad-4"), "binned", planes=600)
    assert np.array_equal(np.load("out.npy"), expected)


def test_simulate_and_evaluate_at_the_most_planes(jotnet):
    light = "--planes 65535 --peak 0.01"
    jotnet(f"simulate photos/ramp.png --model spad {light} --summed 13107 -o in.npy")
    jotnet("reconstruct in.npy --model spad --summed 13107 --planes 65535 -o out.npy")
    assert np.load("out.npy").mean() == pytest.approx(0.005, rel=0.1)

    def scores(flags):
        means = json.loads(jotnet(f"evaluate photos {light} --json {flags}"))["means"]
        return {row["method"]: row["psnr"] for row in means}

    found = scores("--model spad --methods mlnet,binned")
    # Poisson noise on a mean of half of white's 655 photons.
    assert found["binned"] == pytest.approx(10 * np.log10(2 * 655), abs=0.7)
    assert found["mlnet"] > 25
    assert scores("--sensor spad --methods binned") == {"binned": found["binned"]}
    assert "needs a model" in jotnet("evaluate photos --sensor spad --methods mlnet", status=1)


@pytest.mark.parametrize(
    ("flags", "shape", "batch"),
    [
        ("--sensor spad", Architecture(8, 4, 36, 2, "stabilized"), 8),
        ("--form stabilized --layers 1 --batch 24", Architecture(8, 4, 36, 1, "stabilized"), 24),
        ("--sensor spad --form coupled", Architecture(), 24),
    ],
)
def test_the_sensor_spad_trains_the_stabilized_form(jotnet, monkeypatch, flags, shape, batch):
    def train(pictures, *, sensor, architecture, recipe, **_):
        assert (sensor, architecture, recipe.batch) == (load_sensor("spad"), shape, batch)
        raise JotnetError("as expected")

    monkeypatch.setattr("jotnet.cli.train.train", train)
    assert "as expected" in jotnet(f"train {flags} -o mine.jotnet", status=1)


@pytest.mark.parametrize(
    "flag", ["--dimmest 1", "--loss log", "--rho square", "--trainer sgd", "--dictionary linear"]
)
def test_flags_that_the_stabilized_form_has_no_use_for(jotnet, flag):
    error = jotnet(f"train --sensor spad {flag} -o mine.jotnet", status=1)
    assert flag.split()[0] in error and "does not apply" in error


@pytest.mark.parametrize("planes", [30, 200])
def test_a_short_video_is_made_once_and_a_long_one_gets_the_same_white(monkeypatch, planes):
    counted = []
    count = Counting.__call__
    monkeypatch.setattr(Counting, "__call__", lambda self, b: counted.extend(b) or count(self, b))
    short = reconstruct_file("bits.npy", "short", MODEL, planes=planes)
    assert sorted(counted) == list(range(0, 600, planes))

    monkeypatch.setattr("jotnet.recordings.white._is_short", lambda job: False)
    assert reconstruct_file("bits.npy", "long", MODEL, planes=planes).white == short.white
    reconstruct_file("bits.npy", "given", MODEL, planes=planes, white=short.white)
    videos = [
        [f.read_bytes() for f in sorted(Path(d).iterdir())] for d in ("short", "long", "given")
    ]
    assert videos[0] == videos[1] == videos[2]
    assert len(set(videos[0])) == 600 // planes
