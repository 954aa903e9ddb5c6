import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from small_models import pictures

from jotnet.model import load_model, write_picture


def test_simulate_then_reconstruct(jotnet):
    Image.new("L", (9, 7), 102).save("grey.png")
    jotnet("simulate grey.png --model lowlight --seed 3 -o bits.npy")
    bits = np.load("bits.npy")
    assert bits.shape == (4, 35, 45) and set(np.unique(bits)) == {0, 1}
    for engine in ("float", "fixed", "rtl"):
        jotnet(f"reconstruct bits.npy --engine {engine} -o {engine}.npy")
        assert np.load(f"{engine}.npy").shape == (7, 9)
        assert np.load(f"{engine}.npy").mean() == pytest.approx(4, abs=0.2)
    assert np.array_equal(np.load("rtl.npy"), np.load("fixed.npy"))


def test_info(jotnet):
    sensor = json.loads(jotnet("info lowlight --json"))["sensor"]
    assert np.shape(sensor.pop("thresholds")) == (5, 5)
    assert sensor == {"oversampling": 5, "psf_sigma": 3, "frames": 4, "peak": 10}
    assert re.search(r"layer1.g +gradient +s12/10", jotnet("info"))


def test_train_quantize_and_verify_a_new_model(jotnet):
    Path("own").mkdir()
    write_picture("own/blocks.png", pictures()["blocks"], 1)
    Path("camera.toml").write_text("frames = 3\npeak = 0.4")
    shape = "--sensor camera.toml --patch 2 --atoms 2"
    jotnet(f"train --pictures own {shape} --steps 3 --pixels 5000 -o mine.jotnet")
    assert "not quantized" in jotnet("verify mine.jotnet", status=1)
    jotnet("quantize mine.jotnet --pictures own --weight-bits 6 -o fixed.jotnet")
    model = load_model("fixed.jotnet")
    assert (model.name, model.architecture.atoms) == ("mine", 2)
    assert model.calibration["widths"]["weight"] == 6
    printed = jotnet("verify --model fixed.jotnet --size 5x3 --only counts frames")
    assert "8 passed, 0 failed; 360 pixels" in printed
