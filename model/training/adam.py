"""The default trainer: Adam on a cosine schedule, through JAX."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ..network.gradient import GradientTerms
from ..network.mlnet import mlnet
from ..network.network import Network, Weights
from ..network.operations import Operations
from ..support.arrays import Array
from .examples import Examples
from .objectives import objective_for
from .recipe import Recipe

Forward = Callable[..., Array]
_KNOTS = 2048
_LEARNED_FRAMES = 3  # of a clip; the earlier ones only build up the history


class InterpolatedTerms(GradientTerms):
    """The gradient's terms from a fine table: quick, and JAX can differentiate them."""

    def __init__(self, exact: GradientTerms) -> None:
        super().__init__(exact.groups, exact.rho, exact.clamp)
        knots = np.stack(exact.score_terms(np.linspace(self.low, self.high, _KNOTS + 1)), axis=-1)
        segments = np.concatenate([knots[:-1], np.diff(knots, axis=0)], axis=-1)
        self.segments = jnp.asarray(segments.swapaxes(0, 1).reshape(-1, 4))

    def score_terms(self, t: Array) -> tuple[Array, Array]:
        position = jnp.clip((t - self.low) * (_KNOTS / (self.high - self.low)), 0, _KNOTS)
        knot = jnp.minimum(position.astype(int), _KNOTS - 1)
        segment = self.segments[knot + _KNOTS * np.arange(len(self.low))]
        along = position - knot
        return segment[..., 0] + along * segment[..., 2], segment[..., 1] + along * segment[..., 3]


class _SharedTerms(InterpolatedTerms):
    """Where pooled groups have one window, a pixel's entries are one row, and quick to fetch."""

    def __call__(self, t: Array, counts: Array) -> Array:
        low, high = self.low[0], self.high[0]
        position = jnp.clip((t - low) * (_KNOTS / (high - low)), 0, _KNOTS)
        knot = jnp.minimum(position.astype(int), _KNOTS - 1)
        zero, one, d_zero, d_one = jnp.unstack(self.segments.reshape(-1, _KNOTS, 4).T)

        def total(zero: Array, one: Array) -> Array:
            ones = (counts * (zero + one)[knot[..., 0]]).sum(axis=-1, keepdims=True)
            return (zero @ self.groups.readings)[knot] - ones

        return total(zero, one) + (position - knot) * total(d_zero, d_one)


def jax_forward(network: Network, operations: Callable[..., Operations] = Operations) -> Forward:
    """The forward pass as a JAX function of weights, counts and, if it takes them, planes."""
    terms = None
    if not network.architecture.adapts:
        exact = network.terms
        shared = exact.groups.pooled and not np.ptp(exact.low) and not np.ptp(exact.high)
        terms = (_SharedTerms if shared else InterpolatedTerms)(exact)

    def forward(weights: Weights, *inputs: Array) -> Array:
        counts, *planes = (jnp.asarray(values, jnp.float32) for values in inputs)
        ops = operations(network, counts.shape[-3:-1], terms)
        return mlnet(ops, network, weights, counts, *(k[..., None] for k in planes))[..., 0]

    def through_clips(weights: Weights, clips: Array, planes: Array, *past: Array) -> Array:
        """The last picture of clips ``(n, frames, H, W, 1)``, after a history that may be reset."""
        (history, resets), planes = past, jnp.asarray(planes, jnp.float32)[..., None]
        frames = jnp.asarray(clips, jnp.float32).swapaxes(0, 1), resets.T[..., None, None, None]

        def advance(history: Array, frame: tuple[Array, Array]) -> tuple[Array, Array]:
            ops = operations(network, clips.shape[-3:-1])
            picture = mlnet(ops, network, weights, frame[0], planes, history * ~frame[1])
            return ops.state, picture[..., 0]

        early = tuple(values[:-_LEARNED_FRAMES] for values in frames)
        history, _ = jax.lax.scan(lambda *given: (advance(*given)[0], None), history, early)
        history = jax.lax.stop_gradient(history)
        for index in range(-_LEARNED_FRAMES, 0):
            history, picture = advance(history, (frames[0][index], frames[1][index]))
        return picture

    return through_clips if network.architecture.recurrent else forward


class Adam:
    """Minimises the logarithm of the loss."""

    def __init__(self, network: Network, recipe: Recipe, run: Forward | None = None) -> None:
        self._objective = objective = objective_for(network, recipe)
        run, steps = run or jax_forward(network), recipe.steps

        def log_loss(parameters: Weights, counts: Array, truth: Array, *light: Array) -> Array:
            estimate = run(objective.weights(parameters), counts, *light[:1], *light[2:])
            return objective.log_loss(estimate, truth, *light)

        def adam(rate: float) -> optax.GradientTransformation:
            schedule = optax.warmup_cosine_decay_schedule(0, rate, steps // 50, steps + 1)
            return optax.adam(schedule, b2=objective.second_moment)

        start = objective.parameters(network.weights)
        rates = {name: objective.rate(name) * recipe.learning_rate for name in start}
        each = optax.multi_transform({rate: adam(rate) for rate in rates.values()}, rates)
        optimizer = optax.chain(optax.clip_by_global_norm(objective.clip_norm), each)

        def update(parameters: Weights, state: Any, *batch: Array) -> tuple[Weights, Any]:
            updates, state = optimizer.update(jax.grad(log_loss)(parameters, *batch), state)
            return optax.apply_updates(parameters, updates), state

        self._log_loss, self._update = jax.jit(log_loss), jax.jit(update)
        self._parameters = {name: jnp.asarray(value) for name, value in start.items()}
        self._state = optimizer.init(self._parameters)

    @property
    def weights(self) -> Weights:
        weights = self._objective.weights(self._parameters)
        return {name: np.asarray(value, float) for name, value in weights.items()}

    def state(self) -> list[np.ndarray]:
        return jax.tree.leaves((self._parameters, self._state))

    def restore(self, state: list[np.ndarray], steps: int) -> None:
        structure = jax.tree.structure((self._parameters, self._state))
        self._parameters, self._state = jax.tree.unflatten(structure, map(jnp.asarray, state))

    def step(self, *batch: np.ndarray) -> None:
        self._parameters, self._state = self._update(self._parameters, self._state, *batch)

    def score(self, examples: Examples) -> float:
        return -10 / np.log(10) * float(self._log_loss(self._parameters, *examples.whole))
