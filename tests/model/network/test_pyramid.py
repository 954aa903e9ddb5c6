"""The pyramid form, in float, in fixed point, in training and in other programs' files."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from small_models import SPAD, fixed_model, float_model, pictures

from jotnet.cli.main import main
from jotnet.model import (
    Architecture,
    JotnetError,
    import_weights,
    load_model,
    reconstruct,
    write_picture,
)
from jotnet.model.network.mlnet import forward
from jotnet.model.physics import stabilization
from jotnet.model.training.adam import jax_forward
from jotnet.model.training.fitting import hold_out_whole
from jotnet.model.training.initial import initial_network

SMALL = {"form": "pyramid", "patch": 4, "stride": 2, "features": 3, "coarse_features": 2}
SEPARABLE = Architecture(**SMALL, atoms=9, layers=0, coarse_atoms=5, separable=True)
LAYERED = Architecture(
    **SMALL, atoms=6, layers=1, coarse_atoms=5, coarse_layers=1, scales=2, reduction=2
)
BOTH = pytest.mark.parametrize("shape", [SEPARABLE, LAYERED], ids=["separable", "layered"])


def counts_of(height, width, planes=40):
    rng = np.random.default_rng(height)
    chances = np.kron(rng.random((height, width)), np.ones((5, 5)))[:height, :width]
    return rng.binomial(planes, 0.8 * chances)[..., None]


@BOTH
@pytest.mark.parametrize("size", [(1, 1), (3, 18), (21, 14)])
def test_a_flat_picture_passes_unchanged_whatever_the_weights(shape, size):
    planes = np.array(40.0)
    ones = np.full((*size, 1), 13)
    u = stabilization.stabilize(ones[..., 0], planes)
    expected = stabilization.rate(u, stabilization.constants(planes))
    assert np.allclose(forward(float_model(shape, SPAD).network, ones, 40), expected, 1e-12, 0)


@BOTH
def test_every_array_changes_the_picture(shape):
    network = float_model(shape, SPAD).network
    counts = counts_of(21, 26)
    picture = forward(network, counts, 40)
    for name, weight in network.weights.items():
        changed = replace(network, weights=network.weights | {name: 1.5 * weight})
        assert not np.array_equal(forward(changed, counts, 40), picture), name


@BOTH
def test_fixed_point_follows_float(shape):
    model = fixed_model(shape, SPAD)
    counts = counts_of(37, 30)[None, ..., 0]
    fixed = reconstruct(counts, model, summed=40, engine="fixed")
    floats = reconstruct(counts, model, summed=40, engine="float")
    assert np.abs(fixed - floats).mean() < 0.005 * floats.mean()


def test_the_jax_forward_pass_equals_the_numpy_reference():
    network = float_model(LAYERED, SPAD).network
    counts = counts_of(13, 18)
    found = jax.jit(jax_forward(network))(network.weights, counts[None], np.full((1, 1, 1), 40))
    np.testing.assert_allclose(found[0], forward(network, counts, 40), atol=2e-4)


@BOTH
def test_a_cut_changes_nothing_beyond_the_halo(shape):
    network = float_model(shape, SPAD).network
    counts = counts_of(3 * shape.halo + 3, 9)
    top = 2 * shape.cut_spacing
    bottom = len(counts) - 11
    whole = forward(network, counts, 40)[top:bottom]
    part = forward(network, counts[top:bottom], 40)
    inside = slice(shape.halo, -shape.halo)
    assert np.allclose(part[inside], whole[inside], 1e-12, 1e-15)
    assert not np.allclose(part, whole)


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({"reduction": 3}, "the reduction"),
        ({"scales": 3, "reduction": 4}, "scales"),
        ({"features": -1}, "features"),
        ({"coarse_layers": -1}, "coarse layers"),
        ({"atoms": 8, "separable": True}, "square number of atoms"),
        ({"form": "stabilized", "scales": 2}, "is for the pyramid form"),
    ],
)
def test_impossible_sizes_are_refused(sizes, message):
    with pytest.raises(JotnetError, match=message):
        Architecture(**{"form": "pyramid"} | sizes)


def test_whole_pictures_are_held_out():
    seen, held_out = hold_out_whole({str(n): np.full((2, 2), n) for n in range(40)})
    assert [picture[0, 0] for picture in held_out] == [15, 31]
    assert sorted(picture[0, 0] for picture in seen + held_out) == list(range(40))


def test_the_command_trains_it_and_soap_learns(tmp_path):
    (tmp_path / "photos").mkdir()
    write_picture(tmp_path / "photos/blocks.png", pictures()["blocks"], 1)
    sizes = "--patch 4 --stride 2 --atoms 9 --features 3 --coarse-atoms 5 --coarse-features 2"
    recipe = "--steps 150 --pixels 200000 --learning-rate 0.004"
    command = f"train --form pyramid --separable {sizes} {recipe}".split()
    assert main([*command, "--pictures", str(tmp_path / "photos"), "-o", str(tmp_path / "m")]) == 0
    model = load_model(tmp_path / "m")
    assert model.architecture == SEPARABLE
    assert model.training["trainer"] == "soap"

    untrained = initial_network(model.sensor, SEPARABLE, np.random.default_rng(0))
    rates = 0.3 * pictures()["blocks"]
    counts = np.random.default_rng(1).binomial(32, -np.expm1(-rates))[..., None]
    before = np.mean((forward(untrained, counts, 32) - rates) ** 2)
    after = np.mean((forward(model.network, counts, 32) - rates) ** 2)
    assert after < 0.9 * before


@BOTH
def test_its_arrays_tell_its_form_and_sizes(shape, tmp_path):
    weights = float_model(shape, SPAD).network.weights
    np.savez(tmp_path / "w.npz", **weights)
    found = import_weights(tmp_path / "w.npz", order="column")
    assert found.architecture == shape
    assert found.any_planes
    for name, weight in weights.items():
        assert np.array_equal(found.network.weights[name], weight)
    assert import_weights(tmp_path / "w.npz", reduction=2).architecture.reduction == 2


def test_it_imports_from_pytorchs_convolutions(tmp_path):
    weights = float_model(LAYERED, SPAD).network.weights
    state = {}
    for name, weight in weights.items():
        letter = name.rpartition(".")[2]
        if letter in ("W", "V"):
            kernels = weight.reshape(-1, 1, 4, 4).swapaxes(2, 3)
        elif letter in ("A", "D"):
            kernels = weight.T.reshape(-1, 1, 4, 4).swapaxes(2, 3)
        elif letter == "N":
            kernels = weight.reshape(len(weight), 2, 3, -1).transpose(0, 3, 1, 2)
        else:
            kernels = weight[..., None, None]
        state[f"module.{name}.weight"] = kernels
    np.savez(tmp_path / "w.npz", **state)
    found = import_weights(tmp_path / "w.npz")
    for name, weight in weights.items():
        assert np.array_equal(found.network.weights[name], weight), name


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fine.M": None}, "fine.M is missing"),
        ({"coarse2.S": None}, "coarse2.S is missing"),
        ({"coarse1.M": np.ones(3)}, "expected a matrix"),
        ({"fine.N": np.ones((3, 3))}, "fine.N has shape"),
        ({"fine.Q": np.ones(3)}, "has no fine.Q"),
        ({"fine.V": np.ones(3)}, "there is no fine.V"),
        ({"net.fine.w": np.ones(3)}, "two arrays for fine.W"),
    ],
)
def test_a_wrong_array_is_named(change, message, tmp_path):
    weights = float_model(LAYERED, SPAD).network.weights | change
    np.savez(tmp_path / "w.npz", **{name: x for name, x in weights.items() if x is not None})
    with pytest.raises(JotnetError, match=message):
        import_weights(tmp_path / "w.npz")
