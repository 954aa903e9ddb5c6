"""What holds across the whole package."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from small_models import pictures

from jotnet import model as api
from jotnet.boards import Target, estimate
from jotnet.sim import export, reconstruct_file


def files_made_with(whole, real, folder):
    folder.mkdir()
    sensor = api.Sensor(whole(1), real(0), whole(3), real(0.5), [[whole(1)]])
    shape = api.Architecture(*map(whole, (2, 2, 2, 1)), form="independent")
    recipe = api.Recipe(whole(2), whole(2), real(0.25), whole(2000), whole(1), trainer="sgd")
    model = api.train(pictures(), sensor=sensor, architecture=shape, recipe=recipe)
    widths = api.Widths(weight=whole(6), named={"layer1.z": whole(9)})
    model = api.quantize(model, pictures(), widths=widths, seed=whole(3))
    api.save_model(folder / "model", model)

    capture = api.simulate(pictures()["blocks"], model, peak=real(0.25), seed=whole(4))
    api.write_capture(folder / "in.npy", np.tile(capture, (2, 1, 1)))
    shown = {"white": real(0.5), "video_fps": real(12.5), "rotate": whole(90)}
    solver = api.Solver(stride=whole(1))
    reconstruct_file(folder / "in.npy", folder / "out.mp4", model, solver=solver, **shown)

    core = {"width": whole(6), "height": whole(4), "fps": real(60), "clock_mhz": whole(50)}
    export(model, folder / "export", **core)
    guess = estimate(Target("icebreaker", model, **core))
    (folder / "estimate").write_text(json.dumps(asdict(guess)))
    names = ("model", "in.npy", "out.mp4", "export/manifest.json", "estimate")
    return {name: (folder / name).read_bytes() for name in names}


def test_numpys_numbers_do_what_pythons_do(tmp_path):
    numpys = files_made_with(np.int64, np.float32, tmp_path / "numpy")
    assert numpys == files_made_with(int, float, tmp_path / "python")
    with pytest.raises(api.JotnetError, match=r"atoms is 2.5; expected a whole number"):
        api.Architecture(atoms=np.float32(2.5))
