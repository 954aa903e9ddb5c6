"""Weights of every form, as other programs save them."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
import scipy.io
from safetensors.numpy import load_file, save_file
from small_models import (
    ADAPTIVE,
    COUPLED,
    INDEPENDENT,
    RECURRENT,
    SENSOR,
    SPAD,
    STABILIZED,
    capture,
    float_model,
)

from jotnet.cli.main import main
from jotnet.model import JotnetError, import_weights, load_model, reconstruct, shipped_models
from jotnet.model.io.weights_out import write_weights


def same_weights(found, model, tolerance=0):
    assert found.architecture == model.architecture
    assert found.network.weights.keys() == model.network.weights.keys()
    for name, weight in model.network.weights.items():
        assert np.allclose(found.network.weights[name], weight, tolerance, 0), name


def same_picture(found, model):
    bits = capture(model, 14, 17)
    return np.array_equal(*(reconstruct(bits, one, engine="float") for one in (found, model)))


@pytest.mark.parametrize("name", shipped_models())
def test_an_export_comes_back_with_the_same_float_picture(name, tmp_path):
    write_weights(model := load_model(name), tmp_path, {}, "jotnet")
    found = import_weights(tmp_path / "float.safetensors")
    assert (found.name, found.sensor) == (name, model.sensor) and same_picture(found, model)
    with pytest.raises(JotnetError, match="describes its own model"):
        import_weights(tmp_path / "float.safetensors", rho_scale=3)


@pytest.mark.parametrize(
    ("shape", "sensor"),
    [(COUPLED, SENSOR), (COUPLED, SPAD), (ADAPTIVE, SENSOR), (replace(ADAPTIVE, layers=0), SENSOR),
     (STABILIZED, SPAD), (RECURRENT, SPAD)],
)  # fmt: skip
def test_the_arrays_tell_their_form(shape, sensor, tmp_path):
    np.savez(path := tmp_path / "w.npz", **(model := float_model(shape, sensor)).network.weights)
    same_weights(found := import_weights(path, sensor=sensor, stride=2, order="column"), model)
    assert same_picture(found, model)


def as_pytorch(model):
    """Convolutions, in a module that was wrapped for several devices."""
    weights, side, state = model.network.weights, model.architecture.patch, {}

    def kernels(atoms):
        return atoms.reshape(-1, 1, side, side).swapaxes(2, 3)

    state |= {"W0.weight": kernels(weights["W0"]), "D.weight": kernels(weights["D"].T)}
    state |= {"theta0": weights["theta0"].reshape(1, -1, 1, 1), "start": weights["start"]}
    for n, (A, W, theta) in enumerate(zip(*map(weights.get, ("A", "W", "theta")), strict=True)):
        layer = {"A.weight": kernels(A.T), "W.weight": kernels(W), "theta": theta[:, None, None]}
        state |= {f"layers.{n}.{name}": value for name, value in layer.items()}
    return {f"module.{name}": np.ascontiguousarray(x, np.float32) for name, x in state.items()}


def test_pytorchs_names_kernels_and_bfloat16(tmp_path):
    state, path = as_pytorch(model := float_model()), tmp_path / "w.safetensors"
    save_file(state, path)
    same_weights(import_weights(path, sensor=SENSOR, stride=2), model, 1e-6)

    save_file({name: (x.view("u4") >> 16).astype("u2") for name, x in state.items()}, path)
    size = int.from_bytes((content := path.read_bytes())[:8], "little")
    header = content[8 : 8 + size].replace(b'"U16"', b'"BF16"')
    path.write_bytes(len(header).to_bytes(8, "little") + header + content[8 + size :])
    same_weights(import_weights(path, sensor=SENSOR, stride=2), model, 2**-7)


def test_tied_weights_are_stored_once(tmp_path):
    weights, path = float_model(INDEPENDENT).network.weights, tmp_path / "w.safetensors"
    state = {f"layers.0.{n}": np.ascontiguousarray(weights[n]) for n in ("A", "W", "theta")}
    tied = {f"layers.{k}.{n}": f"layers.0.{n}" for k in (1, 2) for n in ("A", "W", "theta")}
    tied |= {name: "layers.0.A" for name in ("D.weight", "Q.weight")}
    save_file(state, path, tied | {"format": "pt"})
    found = import_weights(path, sensor=SENSOR, order="column")
    assert found.architecture == replace(INDEPENDENT, layers=3)
    assert np.array_equal(found.network.weights["D"], weights["A"])

    save_file(load_file(path) | {"layers.1.W": -state["layers.0.W"]}, path)
    with pytest.raises(JotnetError, match="share W, and here they differ"):
        import_weights(path)


@pytest.mark.parametrize("version", ["5", "7", "7.3"])
def test_matlab_structs(version, tmp_path):
    weights, path = (model := float_model()).network.weights, tmp_path / "w.mat"
    shared, own = {n: weights[n] for n in ("W0", "theta0", "D", "start")}, ("A", "W", "theta")
    if version == "7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            file.update({f"net/{name}": np.atleast_2d(x).T for name, x in shared.items()})
            for name in own:
                file.update({f"#refs#/{name}{n}": x.T for n, x in enumerate(weights[name])})
                links = [[file[f"#refs#/{name}{n}"].ref] for n in range(2)]
                file.create_dataset(f"net/layers/{name}", data=links, dtype=h5py.ref_dtype)
    else:
        rows = list(zip(*map(weights.get, own), strict=True))
        layers = np.array(rows, [(name, object) for name in own])
        scipy.io.savemat(path, {"net": shared | {"layers": layers}}, do_compression=version == "7")
    same_weights(import_weights(path, sensor=SENSOR, stride=2), model)


def test_unknown_arrays_are_refused_with_all_that_the_file_holds(tmp_path):
    np.savez(path := tmp_path / "w.npz", **float_model(INDEPENDENT).network.weights, bias=[1, 2])
    with pytest.raises(JotnetError, match=r"has no bias.*It holds A \(9, 10\).*bias \(2,\)"):
        import_weights(path)


def test_a_model_that_loses_to_binning_gets_a_warning_from_import_and_quantize(tmp_path, capsys):
    weights, model = load_model("lowlight").network.weights, str(tmp_path / "m.jotnet")
    for sign in (1, -1):
        np.savez(path := tmp_path / "w.npz", **weights | {"D": sign * weights["D"]})
        assert main(["import", str(path), "--order", "column", "-o", model]) == 0
        assert ("worse than binning" in capsys.readouterr().err) == (sign < 0)
    assert main(["quantize", model, "-o", str(tmp_path / "q.jotnet")]) == 0
    assert "worse than binning" in capsys.readouterr().err
