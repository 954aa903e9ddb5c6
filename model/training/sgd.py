"""The paper's trainer: stochastic gradient descent on one array at a time, round-robin."""

from dataclasses import replace

import numpy as np

from ..network.mlnet import forward
from ..network.network import Network
from ..physics.metrics import on_scale, psnr
from ..support.errors import JotnetError
from .backprop import loss_and_gradients
from .examples import Examples
from .recipe import Recipe


class RoundRobin:
    """The paper gives no step size. Here a step moves its array by a share of that array's norm."""

    def __init__(self, network: Network, recipe: Recipe) -> None:
        if network.architecture.coupled:
            raise JotnetError("the sgd trainer is the paper's, and needs the independent form")
        self.network, self.recipe, self.taken = network, recipe, 0
        self.log = recipe.loss == "log"

    @property
    def weights(self) -> dict[str, np.ndarray]:
        return self.network.weights

    def state(self) -> list[np.ndarray]:
        return list(self.weights.values())

    def restore(self, state: list[np.ndarray], steps: int) -> None:
        weights = dict(zip(self.weights, state, strict=True))
        self.network, self.taken = replace(self.network, weights=weights), steps

    def step(self, *batch: np.ndarray) -> None:
        (counts, truth), names = batch, list(self.network.architecture.weight_shapes)
        name = names[self.taken % len(names)]
        gradient = loss_and_gradients(self.network, counts, truth, self.log)[1][name]
        share = self.recipe.learning_rate * (1 - self.taken / self.recipe.steps)
        length = share * np.linalg.norm(self.weights[name]) / (np.linalg.norm(gradient) or 1)
        moved = self.weights[name] - length * gradient
        moved = moved.clip(min=0) if name == "theta" else moved
        self.network = replace(self.network, weights=self.weights | {name: moved})
        self.taken += 1

    def score(self, examples: Examples) -> float:
        pictures = forward(self.network, examples.counts), examples.pictures
        estimate, truth = (on_scale(p, self.network.sensor.peak, self.log) for p in pictures)
        return psnr(estimate, truth, 1)
