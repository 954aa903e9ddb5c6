"""SOAP, which is Adam in the eigenbasis of each matrix's gradients (Vyas et al., 2024).

Magnitudes and features are strongly correlated, which slows plain Adam down. Rotating each
gradient by the eigenvectors of its rows' and its columns' covariance takes that out.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax

from ..network.shape import Weights
from ..support.arrays import Array

_MOMENTUM = 0.95
_SECOND_MOMENT = 0.99
_EPSILON = 1e-8
_REFRESH_STEPS = 40  # eigenvectors move slowly, and are dear to find


class _Matrix(NamedTuple):
    """The optimizer keeps this for an array, whose last two axes are a matrix."""

    momentum: Array
    second_moment: Array
    """This is in the eigenbasis, while the momentum is not."""
    covariances: tuple[Array, Array]
    bases: tuple[Array, Array]


class _State(NamedTuple):
    steps: Array
    matrices: dict[str, _Matrix]


def scale_by_soap() -> optax.GradientTransformation:
    """Make the transformation that stands in for Optax's ``scale_by_adam``."""

    def init(parameters: Weights) -> _State:
        matrices = {name: _initial(jnp.atleast_2d(value)) for name, value in parameters.items()}
        return _State(jnp.zeros((), jnp.int32), matrices)

    def update(gradients: Weights, state: _State, _: object = None) -> tuple[Weights, _State]:
        steps = state.steps + 1
        updates = {}
        matrices = {}
        for name, gradient in gradients.items():
            step, matrices[name] = _step(jnp.atleast_2d(gradient), state.matrices[name], steps)
            updates[name] = step.reshape(gradient.shape)
        is_due = steps % _REFRESH_STEPS == 0
        bases = jax.lax.cond(is_due, _eigenbases, _same_bases, matrices)
        matrices = {name: matrix._replace(bases=bases[name]) for name, matrix in matrices.items()}
        return updates, _State(steps, matrices)

    return optax.GradientTransformation(init, update)


def _initial(parameter: Array) -> _Matrix:
    *stack, rows, columns = parameter.shape
    left = jnp.broadcast_to(jnp.eye(rows), (*stack, rows, rows))
    right = jnp.broadcast_to(jnp.eye(columns), (*stack, columns, columns))
    zeros = jnp.zeros_like(parameter)
    return _Matrix(zeros, zeros, (0 * left, 0 * right), (left, right))


def _averaged(average: Array, value: Array, decay: float) -> Array:
    return decay * average + (1 - decay) * value


def _step(gradient: Array, matrix: _Matrix, steps: Array) -> tuple[Array, _Matrix]:
    left, right = matrix.bases
    momentum = _averaged(matrix.momentum, gradient, _MOMENTUM)
    rotated = left.mT @ gradient @ right
    second_moment = _averaged(matrix.second_moment, rotated**2, _SECOND_MOMENT)
    mean = left.mT @ momentum @ right / (1 - _MOMENTUM**steps)
    spread = jnp.sqrt(second_moment / (1 - _SECOND_MOMENT**steps))
    update = left @ (mean / (spread + _EPSILON)) @ right.mT

    of_rows = _averaged(matrix.covariances[0], gradient @ gradient.mT, _SECOND_MOMENT)
    of_columns = _averaged(matrix.covariances[1], gradient.mT @ gradient, _SECOND_MOMENT)
    return update, _Matrix(momentum, second_moment, (of_rows, of_columns), matrix.bases)


def _eigenbases(matrices: dict[str, _Matrix]) -> dict[str, tuple[Array, ...]]:
    """Eigenvalues come sorted, so each second moment stays with a direction of its size."""
    bases = {}
    for name, matrix in matrices.items():
        bases[name] = tuple(jnp.linalg.eigh(square)[1] for square in matrix.covariances)
    return bases


def _same_bases(matrices: dict[str, _Matrix]) -> dict[str, tuple[Array, ...]]:
    return {name: matrix.bases for name, matrix in matrices.items()}
