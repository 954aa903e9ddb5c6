from dataclasses import replace

import jax
import numpy as np
import pytest
from small_models import INDEPENDENT, SENSOR, capture, float_model, pictures

from jotnet.model import JotnetError, Recipe, train
from jotnet.model.physics.metrics import on_scale
from jotnet.model.training.adam import jax_forward
from jotnet.model.training.backprop import loss_and_gradients
from jotnet.model.training.initial import cosine_atoms
from jotnet.model.training.sgd import RoundRobin

ATOMS = cosine_atoms(3, 10, np.random.default_rng(0))


def problem(stride=3):
    model = float_model(replace(INDEPENDENT, layers=3, stride=stride))
    truth = np.random.default_rng(2).random((5, 7)) * SENSOR.peak
    return model.network, model.counts(capture(model, 5, 7)), truth


@pytest.mark.parametrize(("log", "stride"), [(False, 3), (True, 3), (False, 1)])
def test_gradients_match_finite_differences_and_jax(log, stride):
    network, counts, truth = problem(stride)
    gradients = loss_and_gradients(network, counts, truth, log)[1]

    def jax_loss(weights):
        estimate = jax_forward(network)(weights, counts)
        return ((on_scale(estimate, 4, log) - on_scale(truth, 4, log)) ** 2).mean()

    by_jax = jax.jit(jax.grad(jax_loss))(network.weights)
    for name, weight in network.weights.items():
        nudge = 1e-7 * np.random.default_rng(3).normal(size=weight.shape)
        above, below = (
            loss_and_gradients(
                replace(network, weights=network.weights | {name: w}), counts, truth, log
            )[0]
            for w in (weight + nudge, weight - nudge)
        )
        assert abs(above - below) > 1e-12
        assert (gradients[name] * nudge).sum() == pytest.approx(
            (above - below) / 2, rel=1e-4, abs=0
        )
        assert np.linalg.norm(gradients[name] - by_jax[name]) < 0.01 * np.linalg.norm(by_jax[name])


def test_round_robin_moves_one_array_at_a_time():
    network, counts, truth = problem()
    trainer, moved = RoundRobin(network, Recipe(trainer="sgd")), []
    for _ in range(6):
        before = trainer.weights
        trainer.step(counts, truth)
        moved += [
            name for name in before if not np.array_equal(before[name], trainer.weights[name])
        ]
    assert moved == ["A", "Q", "W", "theta", "D", "A"]


@pytest.mark.parametrize("loss", ["squared", "log"])
def test_sgd_improves_on_the_ista_start(loss):
    def validation(steps):
        recipe = Recipe(steps, 2, 0.04 if steps > 1 else 1e-9, 20_000, trainer="sgd", loss=loss)
        settings = {"sensor": SENSOR, "architecture": INDEPENDENT, "dictionary": ATOMS}
        return train(pictures(), recipe=recipe, **settings).training["validation_psnr"]

    assert validation(100) > validation(1) + 0.5


def test_the_papers_training_needs_the_papers_form():
    with pytest.raises(JotnetError, match="needs the independent form"):
        train(recipe=Recipe(trainer="sgd"))
    with pytest.raises(JotnetError, match=r"shape \(9, 10\)"):
        train(architecture=replace(INDEPENDENT, atoms=12), dictionary=ATOMS)
