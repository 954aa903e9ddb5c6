"""The trainers that run through JAX: Adam on a cosine schedule, and SOAP on a linear one."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ..network.mlnet import mlnet
from ..network.network import Network
from ..network.objective import Objective
from ..network.operations import Operations
from ..network.shape import Weights
from ..support.arrays import Array, as_picture
from .examples import Examples
from .interpolation import interpolated
from .matrices import MatrixOperations
from .recipe import Recipe
from .soap import scale_by_soap

Forward = Callable[..., Array]
"""A forward pass takes weights and counts, then any planes, then any history and its resets.
In colour, the codes of the filters follow the planes.

It gives the pictures, and with a history also the next one.
"""

_LEARNED_FRAMES = 3  # of a clip; the earlier ones only build up the history
_STEPS_PER_WARMUP_STEP = 50  # the rate rises over the first 2 % of the steps


def jax_forward(network: Network, operations: Callable[..., Operations] | None = None) -> Forward:
    """Give the forward pass as a JAX function."""
    form = network.architecture.definition
    grid = network.architecture.grid
    operations = operations or (MatrixOperations if form.colour else Operations)
    terms = interpolated(network.observation.terms) if form.uses_gradient_terms else None

    def operations_for(counts: Array) -> Operations:
        return operations(grid, network.observation, counts.shape[-3:-1], terms)

    def one_frame(
        weights: Weights, counts: Array, planes: Array = None, codes: Array = None
    ) -> Array:
        counts = jnp.asarray(counts, jnp.float32)
        if planes is not None:
            planes = jnp.asarray(planes, jnp.float32)[..., None]
        ops = operations_for(counts)
        ops.codes = codes
        return as_picture(mlnet(ops, network, weights, counts, planes))

    def through_clips(
        weights: Weights, clips: Array, planes: Array, history: Array, resets: Array
    ) -> tuple[Array, Array]:
        """Give the last picture of each of the clips, ``(n, frames, H, W, 1)``, and its history."""
        planes = jnp.asarray(planes, jnp.float32)[..., None]
        frames = jnp.asarray(clips, jnp.float32).swapaxes(0, 1)
        resets = resets.T[..., None, None, None]

        def advance(history: Array, counts: Array, reset: Array) -> tuple[Array, Array]:
            ops = operations_for(counts)
            picture = mlnet(ops, network, weights, counts, planes, history * ~reset)
            return ops.state, picture[..., 0]

        def build_up(history: Array, frame: tuple[Array, Array]) -> tuple[Array, None]:
            history, _ = advance(history, *frame)
            return history, None

        learned = min(len(frames), _LEARNED_FRAMES)
        if len(frames) > learned:
            history, _ = jax.lax.scan(build_up, history, (frames[:-learned], resets[:-learned]))
            history = jax.lax.stop_gradient(history)
        for index in range(-learned, 0):
            history, picture = advance(history, frames[index], resets[index])
        return picture, history

    return through_clips if form.recurrent else one_frame


def _descent(objective: Objective, rates: dict[str, float]) -> optax.GradientTransformation:
    """Give each parameter its own rate of descent, and its own weight decay."""

    def descend(updates: Weights, parameters: Weights) -> Weights:
        steps = {}
        for name, update in updates.items():
            decay = objective.decay(name) * parameters[name]
            steps[name] = -rates[name] * (update + decay)
        return steps

    return optax.stateless(descend)


def _linear(warmup: int, steps: int) -> optax.GradientTransformation:
    """Scale each step by a factor that rises to 1 over the warm-up, and then falls to 0."""
    rising = optax.linear_schedule(0, 1, warmup)
    falling = optax.linear_schedule(1, 0, steps + 1 - warmup)
    return optax.scale_by_schedule(optax.join_schedules([rising, falling], [warmup]))


class Adam:
    """This trainer minimises the logarithm of the loss. ``run`` may replace the forward pass."""

    def __init__(self, network: Network, recipe: Recipe, run: Forward | None = None) -> None:
        self._run = run or jax_forward(network)
        self._objective = network.architecture.definition.objective(
            network.architecture,
            network.sensor.peak,
            log_scale=recipe.loss == "log",
            relative=recipe.dimmest < 1,
        )
        start = self._objective.parameters(network.weights)
        self._optimizer = self._make_optimizer(recipe, list(start))
        self._parameters = {name: jnp.asarray(value) for name, value in start.items()}
        self._state = self._optimizer.init(self._parameters)
        self._compiled_log_loss = jax.jit(self._log_loss)
        self._compiled_update = jax.jit(self._update)

    def _make_optimizer(self, recipe: Recipe, names: list[str]) -> optax.GradientTransformation:
        """Clip the whole gradient, and then give each parameter an Adam at its own rate."""
        rates = {name: self._objective.rate(name) * recipe.learning_rate for name in names}
        warmup = recipe.steps // _STEPS_PER_WARMUP_STEP
        clipping = optax.clip_by_global_norm(self._objective.clip_norm)
        if recipe.trainer == "soap":
            descent = _descent(self._objective, rates)
            return optax.chain(clipping, scale_by_soap(), descent, _linear(warmup, recipe.steps))
        adams = {}
        for rate in rates.values():
            schedule = optax.warmup_cosine_decay_schedule(0, rate, warmup, recipe.steps + 1)
            adams[rate] = optax.adam(schedule, b2=self._objective.second_moment)
        return optax.chain(clipping, optax.multi_transform(adams, rates))

    def _log_loss(
        self, parameters: Weights, counts: Array, truth: Array, *light: Array
    ) -> tuple[Array, Array | None]:
        """Give the loss, and any history after the batch."""
        inputs = [counts]
        if light:
            planes, _whites, *further = light
            inputs += [planes, *further]
        estimate = self._run(self._objective.weights(parameters), *inputs)
        history = None
        if isinstance(estimate, tuple):
            estimate, history = estimate
        return self._objective.log_loss(estimate, truth, *light), history

    def _update(
        self, parameters: Weights, state: optax.OptState, *batch: Array
    ) -> tuple[Weights, optax.OptState, Array | None]:
        gradients, history = jax.grad(self._log_loss, has_aux=True)(parameters, *batch)
        updates, state = self._optimizer.update(gradients, state, parameters)
        return optax.apply_updates(parameters, updates), state, history

    @property
    def weights(self) -> Weights:
        weights = self._objective.weights(self._parameters)
        return {name: np.asarray(value, float) for name, value in weights.items()}

    def state(self) -> list[np.ndarray]:
        return jax.tree.leaves((self._parameters, self._state))

    def restore(self, state: list[np.ndarray], steps: int) -> None:
        structure = jax.tree.structure((self._parameters, self._state))
        self._parameters, self._state = jax.tree.unflatten(structure, map(jnp.asarray, state))

    def step(self, *batch: np.ndarray) -> np.ndarray | None:
        updated = self._compiled_update(self._parameters, self._state, *batch)
        self._parameters, self._state, history = updated
        return None if history is None else np.asarray(history)

    def score(self, examples: Examples) -> float:
        log_loss, _ = self._compiled_log_loss(self._parameters, *examples.whole)
        return -10 / np.log(10) * float(log_loss)
