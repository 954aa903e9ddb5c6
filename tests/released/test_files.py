"""Files that a release wrote. They are never made again: every later release must open them."""

from pathlib import Path

import numpy as np
import pytest

from jotnet.model import load_model, read_capture, reconstruct, save_model

FORMAT_1 = Path(__file__).parents[1] / "fixtures/format-1"


@pytest.mark.parametrize("form", ["coupled", "independent"])
def test_format_1_gives_its_pictures_also_when_saved_again(form, tmp_path):
    save_model(tmp_path / "again", released := load_model(FORMAT_1 / f"{form}.jotnet"))
    bits, expected = read_capture(FORMAT_1 / "capture.npy"), np.load(FORMAT_1 / f"{form}.npz")
    for model in (released, load_model(tmp_path / "again")):
        assert np.array_equal(reconstruct(bits, model, engine="fixed"), expected["fixed"])
        assert np.allclose(reconstruct(bits, model, engine="float"), expected["float"], 1e-9, 0)
        assert (model.name, model.calibration["pictures"]) == ("small", ["blocks"])
