"""A released model keeps its name and its exact output. The fixtures are never made again."""

import hashlib
import json
import re

import numpy as np
import pytest
from released import RELEASES, capture_for, digest, noise, recorded

from jotnet.model import load_model, reconstruct
from jotnet.sim import export

HEIGHT, WIDTH = 29, 43


def outputs_of(name):
    model = load_model(name)
    capture, bad = capture_for(model.sensor, HEIGHT, WIDTH), noise("mask", (HEIGHT, WIDTH)) < 4000
    cases = {"plain": {}, "masked": {"bad_pixels": bad}}
    cases |= {"overlapped": {"stride": 4}} if name == "paper" else {}
    fixed = {case: digest(reconstruct(capture, model, **given)) for case, given in cases.items()}
    floats = {
        case: reconstruct(capture, model, engine="float", **given)[::14, ::21].ravel().tolist()
        for case, given in cases.items()
    }
    return {"fixed": fixed, "float": floats}


def exported_by(name, folder):
    """The weights and their description. The Verilog may change, and its ports may not."""
    export(load_model(name), folder, width=5, height=3, fps=30)
    files = [folder / "weights.h", *sorted(folder.glob("m??/*")), *sorted(folder.glob("coe/*"))]
    content = b"".join(file.name.encode() + file.read_bytes() for file in files)
    return hashlib.sha256(content).hexdigest()[:32]


@pytest.mark.parametrize(
    ("release", "name"), [(one, name) for one in RELEASES for name in recorded("models", one)]
)
def test_each_model_gives_the_released_picture(release, name):
    found, released = outputs_of(name), recorded("models", release)[name]
    assert found["fixed"] == released["fixed"]
    for case, samples in released["float"].items():
        np.testing.assert_allclose(found["float"][case], samples, rtol=1e-8)


@pytest.mark.parametrize("name", recorded("exports"))
def test_an_export_has_the_released_weights_manifest_and_ports(name, tmp_path):
    released = recorded("exports")[name]
    assert exported_by(name, tmp_path) == released["weights"]
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    for key, expected in released["manifest"].items():
        assert hashlib.sha256(json.dumps(manifest[key]).encode()).hexdigest()[:32] == expected, key
    top = (tmp_path / "rtl/jotnet_core.v").read_text().split("module jotnet_core(")[1]
    ports = re.findall(r"^  ((?:input|output) .*);", top.split("endmodule")[0], re.M)
    assert sorted(ports) == sorted([*released["ports"], "output bad_frame"])
