"""Files that a release wrote. They are never made again: every later release must open them."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from released import noise

from jotnet.model import Cfa, load_model, read_capture, reconstruct, save_model
from jotnet.model.engines.cpu import FIXED, FLOAT
from jotnet.recordings import Reconstructor, load_calibration, save_calibration

FORMAT_1 = Path(__file__).parents[1] / "fixtures/format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")
FORMAT_4 = FORMAT_1.with_name("format-4")


@pytest.mark.parametrize("form", ["coupled", "independent"])
def test_format_1_gives_its_pictures_also_when_saved_again(form, tmp_path):
    save_model(tmp_path / "again", released := load_model(FORMAT_1 / f"{form}.jotnet"))
    bits, expected = read_capture(FORMAT_1 / "capture.npy"), np.load(FORMAT_1 / f"{form}.npz")
    for model in (released, load_model(tmp_path / "again")):
        assert np.array_equal(reconstruct(bits, model, engine="fixed"), expected["fixed"])
        assert np.allclose(reconstruct(bits, model, engine="float"), expected["float"], 1e-9, 0)
        assert (model.name, model.calibration["pictures"]) == ("small", ["blocks"])


@pytest.mark.parametrize(
    ("folder", "source"),
    [
        pytest.param(FORMAT_2, FORMAT_2 / "stabilized.jotnet", id="stabilized"),
        pytest.param(FORMAT_2, "spad", id="spad"),
        pytest.param(FORMAT_4, FORMAT_4 / "pyramid.jotnet", id="pyramid"),
        pytest.param(FORMAT_4, "spad-fast", id="spad-fast"),
        pytest.param(FORMAT_4, "spad-best", id="spad-best"),
    ],
)
def test_formats_2_and_4_give_their_pictures_also_when_saved_again(folder, source, tmp_path):
    save_model(tmp_path / "again", released := load_model(source))
    stored, name = np.load(folder / "pictures.npz"), Path(source).stem
    cases = [stored[key] for key in ("planes", "counts", f"{name}-fixed", f"{name}-float")]
    for model in (released, load_model(tmp_path / "again")):
        for planes, counts, fixed, floats in zip(*cases, strict=True):
            run = partial(reconstruct, counts[None], model, summed=int(planes))
            assert np.array_equal(run(engine="fixed"), fixed)
            assert np.allclose(run(engine="float"), floats, 1e-8, 1e-12)


@pytest.mark.parametrize(
    ("version", "name"), [(3, "uhd"), (3, "best"), (3, "spad-video"), (5, "spad-motion")]
)
def test_formats_3_and_5_give_their_videos_also_when_saved_again(version, name, tmp_path):
    save_model(tmp_path / "again", released := load_model(name))
    stored = np.load(FORMAT_1.with_name(f"format-{version}") / "videos.npz")
    counts = stored[f"{name}-counts"]
    for model in (released, load_model(tmp_path / "again")):
        assert np.array_equal(FIXED.run(counts, model), stored[f"{name}-fixed"])
        assert np.allclose(FLOAT.run(counts, model), stored[f"{name}-float"], 1e-8, 1e-12)


@pytest.mark.parametrize("name", ["spad-colour", "spad-colour-fast"])
@pytest.mark.parametrize("rows", [("GB", "RG"), ("WRWG", "WWWW", "WBWG", "WWWW")], ids="".join)
def test_format_6_gives_its_pictures_also_when_saved_again(name, rows, tmp_path):
    save_model(tmp_path / "again", released := load_model(name))
    stored = np.load(FORMAT_1.with_name("format-6") / "pictures.npz")
    key = f"{name}-{''.join(rows)}"
    for model in (released, load_model(tmp_path / "again")):
        run = partial(reconstruct, stored["counts"], model, summed=64, cfa=Cfa(rows))
        assert np.array_equal(run(engine="fixed"), stored[f"{key}-fixed"])
        assert np.allclose(run(engine="float"), stored[f"{key}-float"], 1e-8, 1e-12)


def test_calibration_format_3_opens_with_its_white_gain():
    released = load_calibration(FORMAT_1.with_name("calibration-3") / "calibration.npz")
    assert released.white_gain == 2.75
    assert np.array_equal(released.gains, 0.5 + noise("calibration", (6, 7)) / 2**16)


def test_calibration_format_2_opens_whole_also_when_saved_again(tmp_path):
    released = load_calibration(FORMAT_1.with_name("calibration-2") / "calibration.npz")
    save_calibration(tmp_path / "again.npz", released)
    levels = noise("calibration", (6, 7))
    for calibration in (released, load_calibration(tmp_path / "again.npz")):
        assert calibration.planes == 500
        assert np.array_equal(calibration.bad_pixels, levels < 8000)
        assert np.array_equal(calibration.dead_pixels, levels < 4000)
        assert np.array_equal(calibration.dark_rates, levels / 2**24)
        assert np.array_equal(calibration.gains, 0.5 + levels / 2**16)


def test_state_format_1_goes_on_as_an_unbroken_run():
    """It was saved after 21 of these planes."""
    planes = noise("state", (40, 9, 12)) < 20000
    resumed = Reconstructor("spad-video", planes=8)
    resumed.restore(FORMAT_1.with_name("state-1") / "state.npz")
    unbroken = Reconstructor("spad-video", planes=8).push(planes)
    assert np.array_equal(resumed.push(planes[21:]), unbroken[2:])
