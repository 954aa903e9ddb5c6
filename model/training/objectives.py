"""What Adam optimises for each form: its parameters, their learning rates, and the loss."""

import jax.numpy as jnp
import numpy as np

from ..network.network import Network, Weights
from ..network.shrinkage import FULL_SCORE
from ..physics.metrics import on_scale
from ..support.arrays import Array
from .recipe import Recipe

_INSIDE = np.s_[:, 4:-4, 4:-4]  # a crop has far more edge than a picture has


class Objective:
    """``θ`` is learned as a logarithm, to stay positive. That has much further to travel."""

    clip_norm, second_moment = 5.0, 0.999

    def __init__(self, network: Network, recipe: Recipe) -> None:
        self.network, self.recipe = network, recipe

    def parameters(self, weights: Weights) -> Weights:
        return {n: np.log(np.maximum(w, 1e-6)) if "theta" in n else w for n, w in weights.items()}

    def weights(self, parameters: Weights) -> Weights:
        return {n: jnp.exp(p) if "theta" in n else p for n, p in parameters.items()}

    def rate(self, name: str) -> float:
        """As a multiple of the recipe's."""
        return 10 if "theta" in name else 1

    def log_loss(self, estimate: Array, truth: Array, *light: Array) -> Array:
        peak, log = self.network.sensor.peak, self.recipe.loss == "log"
        error = on_scale(estimate, peak, log) - on_scale(truth, peak, log)
        errors = jnp.mean(error**2, axis=(-2, -1))
        # Crops of unlike exposure count by their relative error.
        return jnp.mean(jnp.log(errors)) if self.recipe.dimmest < 1 else jnp.log(jnp.mean(errors))


class AdaptiveObjective(Objective):
    """Holds the weights to those that pass a flat picture unchanged, at any brightness.

    Only the mean's atoms have a mean, they overlap to a constant, and they are never shrunk.
    """

    clip_norm, second_moment = 2.0, 0.99
    _TYPICAL_MAGNITUDE, _MIXING = 1.5, 0.3

    def parameters(self, weights: Weights) -> Weights:
        """Scores are learned about a typical magnitude, and ``M``'s diagonal on its own."""
        parameters = {name: np.array(value) for name, value in weights.items()}
        for step in ("0", "")[: 1 + ("M" in weights)]:
            gain, M = parameters[f"gain{step}"], weights[f"M{step}"]
            gain[..., -1, :] += self._TYPICAL_MAGNITUDE * (gain[..., 0, :] + M.sum(axis=-1))
            parameters[f"diagonal{step}"] = np.diagonal(M, axis1=-2, axis2=-1)
            parameters[f"M{step}"] = M * (1 - np.eye(M.shape[-1])) / self._MIXING
        return parameters

    def weights(self, parameters: Weights) -> Weights:
        shape, weights = self.network.architecture, dict(parameters)
        first, *_, last = atoms = np.eye(shape.atoms)
        last, unshrunk = last if shape.stabilized else first, {"0": first}
        if shape.layers:
            unshrunk[""] = np.stack([first] * (shape.layers - 1) + [last])
            weights["A"] = self._synthesis(weights["A"], first)
        for step, kept in unshrunk.items():
            diagonal, gain = weights.pop(f"diagonal{step}"), weights[f"gain{step}"]
            M = self._MIXING * weights[f"M{step}"] + diagonal[..., None] * atoms
            gain = gain.at[..., -1, :].add(-self._TYPICAL_MAGNITUDE * (gain[..., 0, :] + M.sum(-1)))
            gain = gain * (1 - kept[..., None, :])
            weights[f"gain{step}"] = gain.at[..., -1, :].add(FULL_SCORE * kept)
            weights[f"M{step}"] = M * (1 - kept[..., None])
        W0 = weights["W0"]
        weights["W0"] = W0 - W0.mean(axis=-1, keepdims=True) + first[:, None] / shape.patch
        weights["D"] = self._synthesis(weights["D"], first + last)
        return weights

    def _synthesis(self, A: Array, means: np.ndarray) -> Array:
        grid = self.network.architecture.grid
        cells = A.reshape(-1, *[grid.patch // grid.stride, grid.stride] * 2, A.shape[-1])
        even = cells - cells.mean(axis=(1, 3), keepdims=True) + 1 / grid.patch / grid.coverage
        return jnp.where(means > 0, even.reshape(A.shape), A - A.mean(axis=-2, keepdims=True))

    def rate(self, name: str) -> float:
        return {"W0": 1, "W": 1, "A": 1 / 3, "D": 1 / 3}.get(name, 10)

    def log_loss(self, estimate: Array, truth: Array, *light: Array) -> Array:
        return super().log_loss(estimate[_INSIDE], truth[_INSIDE])


class StabilizedObjective(AdaptiveObjective):
    def log_loss(self, estimate: Array, truth: Array, *light: Array) -> Array:
        """Each crop counts by its relative error, but a nearly perfect one counts for little."""
        planes, whites = (values.ravel() for values in light[:2])
        errors = jnp.mean((estimate - truth)[_INSIDE] ** 2, axis=(-2, -1)) / whites**2
        return jnp.mean(jnp.log(errors + 3e-3 * (planes * whites) ** -0.55))


class RecurrentObjective(StabilizedObjective):
    """The gate's scores are learned about a typical magnitude too."""

    def parameters(self, weights: Weights) -> Weights:
        return super().parameters(weights) | self._centred(weights, 1)

    def weights(self, parameters: Weights) -> Weights:
        return super().weights(parameters) | self._centred(parameters, -1)

    def _centred(self, weights: Weights, sign: int) -> Weights:
        bias = np.array([[0], [sign * self._TYPICAL_MAGNITUDE]])
        pairs = ("gate_gain", "gate_M"), ("gate_signs", "gate_N")
        return {g: weights[g] + bias * (weights[g][0] + weights[M].sum(-1)) for g, M in pairs}

    def rate(self, name: str) -> float:
        own = {"gate_W": 1, "gate_A": 1 / 3, "gate_M": 3, "gate_N": 3, "mix": 3}
        return own.get(name) or super().rate(name)


def objective_for(network: Network, recipe: Recipe) -> Objective:
    kinds = {"adaptive": AdaptiveObjective, "stabilized": StabilizedObjective}
    kinds["recurrent"] = RecurrentObjective
    return kinds.get(network.architecture.form, Objective)(network, recipe)
