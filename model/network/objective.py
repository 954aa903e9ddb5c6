"""What Adam optimises: the parameters behind a form's weights, their learning rates, and the loss.

It runs on JAX's arrays through their own methods, so a form's file need not import JAX.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..physics.metrics import on_scale
from ..support.arrays import Array
from .shape import Shape, Weights

_LEAST_THETA = 1e-6  # a threshold of zero has no logarithm
_THETA_RATE = 10  # a logarithm has much further to travel than a weight


@dataclass(frozen=True)
class Objective:
    """The loss is the mean squared error, and ``θ`` is learned as a logarithm to stay positive.

    With ``log_scale``, the error is that of ``log(1+x)``. With ``relative``, crops count by their
    relative error, as they must if their exposures differ.
    """

    clip_norm: ClassVar[float] = 5.0
    """A gradient is clipped to this global norm."""
    second_moment: ClassVar[float] = 0.999
    """This is Adam's ``β₂``."""

    shape: Shape
    peak: float
    log_scale: bool
    relative: bool

    def parameters(self, weights: Weights) -> Weights:
        """Turn NumPy weights into the parameters that are learned."""
        parameters = dict(weights)
        for name, weight in weights.items():
            if "theta" in name:
                parameters[name] = np.log(np.maximum(weight, _LEAST_THETA))
        return parameters

    def weights(self, parameters: Weights) -> Weights:
        """Turn JAX parameters back into weights."""
        weights = dict(parameters)
        for name, parameter in parameters.items():
            if "theta" in name:
                weights[name] = parameter.__array_namespace__().exp(parameter)
        return weights

    def rate(self, name: str) -> float:
        """Give a parameter's learning rate, as a multiple of the recipe's."""
        return _THETA_RATE if "theta" in name else 1

    def decay(self, name: str) -> float:
        """Give a parameter's weight decay, which the ``soap`` trainer applies."""
        return 0

    def log_loss(self, estimate: Array, truth: Array, *light: Array) -> Array:
        """Give the logarithm of a batch's loss. ``light`` is what else the batch holds."""
        xp = estimate.__array_namespace__()
        estimate = on_scale(estimate, self.peak, self.log_scale)
        truth = on_scale(truth, self.peak, self.log_scale)
        errors = xp.mean((estimate - truth) ** 2, axis=(-2, -1))
        if self.relative:
            return xp.mean(xp.log(errors))
        return xp.log(xp.mean(errors))
