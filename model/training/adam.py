"""The default trainer: Adam on a cosine schedule, through JAX."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ..gradient import GradientTerms
from ..mlnet import forward
from ..network import Network, Weights
from ..progress import progress_bar
from ..rho import Array
from .examples import Examples

_KNOTS = 2048
_VALIDATIONS = 20


class InterpolatedTerms(GradientTerms):
    """The gradient's terms from a fine table: quick, and JAX can differentiate them."""

    def __init__(self, exact: GradientTerms) -> None:
        super().__init__(exact.groups, exact.rho, exact.clamp)
        knots = np.stack(exact.hazards(np.linspace(self.low, self.high, _KNOTS + 1)), axis=-1)
        segments = np.concatenate([knots[:-1], np.diff(knots, axis=0)], axis=-1)
        self.segments = jnp.asarray(segments.swapaxes(0, 1).reshape(-1, 4))

    def hazards(self, t: Array) -> tuple[Array, Array]:
        position = jnp.clip((t - self.low) * (_KNOTS / (self.high - self.low)), 0, _KNOTS)
        knot = jnp.minimum(position.astype(int), _KNOTS - 1)
        segment = self.segments[knot + _KNOTS * np.arange(len(self.low))]
        along = position - knot
        return segment[..., 0] + along * segment[..., 2], segment[..., 1] + along * segment[..., 3]


def jax_forward(network: Network) -> Callable[[Weights, Array], Array]:
    """The network's forward pass as a JAX function of weights and counts."""
    terms = InterpolatedTerms(network.terms)
    return lambda weights, counts: forward(
        network, jnp.asarray(counts, jnp.float32), weights=weights, terms=terms
    )


def _map_thresholds(function: Callable[[Array], Array], weights: Weights) -> Weights:
    return {
        name: function(value) if name.startswith("theta") else value
        for name, value in weights.items()
    }


def fit(
    network: Network,
    training: Examples,
    validation: Examples,
    *,
    steps: int,
    batch: int,
    learning_rate: float,
    rng: np.random.Generator,
    progress: bool,
) -> tuple[Weights, float]:
    """The weights that did best on the validation set, and their PSNR there."""
    run = jax_forward(network)

    def log_error(parameters: Weights, counts: Array, truth: Array) -> Array:
        # θ is learned as a logarithm, so it stays positive.
        estimate = run(_map_thresholds(jnp.exp, parameters), counts)
        errors = jnp.mean(((estimate - truth) / network.sensor.peak) ** 2, axis=(-2, -1))
        return jnp.log(jnp.mean(errors))

    def adam(rate: float) -> optax.GradientTransformation:
        return optax.adam(optax.warmup_cosine_decay_schedule(0, rate, steps // 50, steps + 1))

    # A logarithm has much further to travel than a weight.
    rates = {"theta": adam(10 * learning_rate), "matrix": adam(learning_rate)}
    labels = {name: "theta" if name.startswith("theta") else "matrix" for name in network.weights}
    optimizer = optax.chain(optax.clip_by_global_norm(5.0), optax.multi_transform(rates, labels))

    @jax.jit
    def step(parameters: Weights, state: Any, counts: Array, truth: Array) -> tuple[Weights, Any]:
        gradients = jax.grad(log_error)(parameters, counts, truth)
        updates, state = optimizer.update(gradients, state)
        return optax.apply_updates(parameters, updates), state

    @jax.jit
    def score(parameters: Weights, counts: Array, truth: Array) -> Array:
        return -10 / np.log(10) * log_error(parameters, counts, truth)

    parameters = _map_thresholds(lambda theta: np.log(np.maximum(theta, 1e-6)), network.weights)
    best = parameters = {name: jnp.asarray(value) for name, value in parameters.items()}
    best_psnr = float(score(best, validation.counts, validation.pictures))
    state = optimizer.init(parameters)
    bar = progress_bar("training", progress, range(1, steps + 1))
    for number in bar:
        parameters, state = step(parameters, state, *training.crops(batch, rng))
        if number % max(steps // _VALIDATIONS, 1) == 0 or number == steps:
            psnr = float(score(parameters, validation.counts, validation.pictures))
            bar.set_postfix_str(f"validation {psnr:.2f} dB", refresh=False)
            if psnr > best_psnr:
                best, best_psnr = parameters, psnr
    weights = _map_thresholds(jnp.exp, best)
    return {name: np.asarray(value, float) for name, value in weights.items()}, best_psnr
