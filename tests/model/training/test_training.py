import sys
from dataclasses import replace

import numpy as np
import pytest
from small_models import COUPLED, INDEPENDENT, SENSOR, capture, float_model, pictures

from jotnet.model import Architecture, JotnetError, Recipe, reconstruct, train
from jotnet.model.io.pictures import free_pictures
from jotnet.model.training.adam import jax_forward
from jotnet.model.training.fitting import hold_out


@pytest.mark.parametrize(
    "architecture", [COUPLED, replace(COUPLED, rho="square"), INDEPENDENT, None]
)
def test_the_jax_forward_pass_equals_the_numpy_reference(architecture, lowlight):
    model = float_model(architecture) if architecture else lowlight
    captures = [capture(model, 9, 11, seed) for seed in range(2)]
    batch = np.stack([model.counts(bits) for bits in captures])
    expected = [reconstruct(bits, model, engine="float") for bits in captures]
    found = jax_forward(model.network)(model.network.weights, batch)
    np.testing.assert_allclose(found, expected, atol=2e-4)


def test_training_learns_and_is_seeded():
    def trained(steps):
        recipe = Recipe(steps=steps, batch=4, pixels=20_000, learning_rate=0.01)
        return train(pictures(), sensor=SENSOR, architecture=Architecture(atoms=6), recipe=recipe)

    barely, first, second = trained(1), trained(150), trained(150)
    assert first.training["validation_psnr"] > barely.training["validation_psnr"] + 1
    for name, weight in first.network.weights.items():
        assert np.array_equal(weight, second.network.weights[name])


def test_validation_shares_no_pixel_with_training():
    (seen,), (held_out,) = hold_out({"ramp": np.arange(40 * 100).reshape(40, 100)})
    assert sorted([*seen.ravel(), *held_out.ravel()]) == list(range(4000))


def test_the_demo_picture_is_never_trained_on(lowlight):
    assert "camera" not in free_pictures()
    assert lowlight.training["pictures"] == list(free_pictures())


def test_a_small_picture_is_named():
    with pytest.raises(JotnetError, match="the width of tiny is 40"):
        train({"tiny": np.zeros((40, 40))})


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "optax", None)
    with pytest.raises(JotnetError, match=r"pip install '.\[train\]'"):
        train(pictures())
