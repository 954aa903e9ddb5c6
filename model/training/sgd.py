"""The paper's trainer: stochastic gradient descent on one array at a time, round-robin."""

from dataclasses import replace

import numpy as np

from ..network.mlnet import forward
from ..network.network import Network
from ..network.shape import Weights
from ..physics.metrics import on_scale, psnr
from ..support.errors import JotnetError
from .backprop import loss_and_gradients
from .examples import Examples
from .recipe import Recipe


class RoundRobin:
    """The paper gives no step size. Here a step moves its array by a share of that array's norm."""

    def __init__(self, network: Network, recipe: Recipe) -> None:
        if not network.architecture.definition.unrolls_ista:
            raise JotnetError("the sgd trainer is the paper's, and needs the independent form")
        self.network = network
        self.recipe = recipe
        self.steps_taken = 0
        self.log = recipe.loss == "log"

    @property
    def weights(self) -> Weights:
        return self.network.weights

    def state(self) -> list[np.ndarray]:
        return list(self.weights.values())

    def restore(self, state: list[np.ndarray], steps: int) -> None:
        weights = dict(zip(self.weights, state, strict=True))
        self.network = replace(self.network, weights=weights)
        self.steps_taken = steps

    def step(self, *batch: np.ndarray) -> None:
        counts, truth = batch
        names = list(self.network.architecture.weight_shapes)
        name = names[self.steps_taken % len(names)]
        _, gradients = loss_and_gradients(self.network, counts, truth, self.log)
        gradient = gradients[name]
        share = self.recipe.learning_rate * (1 - self.steps_taken / self.recipe.steps)
        length = share * np.linalg.norm(self.weights[name]) / (np.linalg.norm(gradient) or 1)
        moved = self.weights[name] - length * gradient
        if name == "theta":
            moved = moved.clip(min=0)
        self.network = replace(self.network, weights=self.weights | {name: moved})
        self.steps_taken += 1

    def score(self, examples: Examples) -> float:
        peak = self.network.sensor.peak
        estimate = on_scale(forward(self.network, examples.counts), peak, self.log)
        truth = on_scale(examples.pictures, peak, self.log)
        return psnr(estimate, truth, 1)
