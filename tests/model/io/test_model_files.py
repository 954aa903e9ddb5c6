import json
import zipfile

import numpy as np
import pytest
from small_models import COUPLED, INDEPENDENT, capture, fixed_model, float_model

from jotnet.model import JotnetError, load_model, reconstruct, save_model
from jotnet.model.io.archive import read_archive, write_archive


@pytest.mark.parametrize("architecture", [COUPLED, INDEPENDENT])
def test_a_model_comes_back_whole(architecture, tmp_path):
    model = fixed_model(architecture)
    save_model(tmp_path / "first", model)
    loaded = load_model(tmp_path / "first")
    save_model(tmp_path / "second", loaded)
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
    assert loaded.describe() == model.describe()
    bits = capture(model, 6, 5)
    for engine in ("float", "fixed"):
        assert np.array_equal(*(reconstruct(bits, m, engine=engine) for m in (model, loaded)))


def test_a_float_model_stays_unquantized(tmp_path):
    save_model(tmp_path / "m", float_model())
    assert load_model(tmp_path / "m").datapath is None


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d, a: d.update(format_version=7), "format 7, from a newer jotnet"),
        (lambda d, a: d.pop("sensor"), "lacks 'sensor'"),
        (lambda d, a: d.update(name="two\nlines"), "printable"),
        (lambda d, a: a.pop("float/D"), "lacks 'float/D'"),
        (lambda d, a: a["float/W"].fill(np.nan), "W holds values that are not finite"),
        (lambda d, a: a.update({"float/D": np.ones((2, 2))}), r"D has shape \(2, 2\)"),
        (lambda d, a: a["fixed/start.W/weights"].fill(9999), "start.W: .* does not fit s10"),
        (lambda d, a: a.update({"fixed/output.x/table": np.ones(3, int)}), "stage output.x"),
        (lambda d, a: d["counts"]["format"].update(signed=None), "expected true or false"),
        (lambda d, a: d["stages"].pop(2), "lacks 'start.W'"),
        (lambda d, a: d["stages"][0].update(kind="novel"), "kind 'novel'"),
        (lambda d, a: d["stages"][1]["output"].update(name="x*/ y"), "not a valid name"),
    ],
)
def test_damage_is_named(damage, message, tmp_path):
    path = tmp_path / "m.jotnet"
    save_model(path, fixed_model())
    document, arrays = read_archive(path)
    damage(document, arrays)
    write_archive(path, document, arrays)
    with pytest.raises(JotnetError, match=message):
        load_model(path)


def test_pickles_are_refused(tmp_path):
    np.savez(tmp_path / "m.npz", thing=np.array([{}]))
    with zipfile.ZipFile(tmp_path / "m.npz", "a") as archive:
        archive.writestr("model.json", json.dumps({}))
    with pytest.raises(JotnetError, match="object values"):
        load_model(tmp_path / "m.npz")


def test_an_unknown_name_lists_the_shipped_models():
    with pytest.raises(JotnetError, match=r"shipped models are .*lowlight"):
        load_model("lowlihgt")
