"""The JAX forward pass with a datapath's rounding in it, for fine-tuning."""

from functools import partial

import jax
import jax.numpy as jnp

from ..fixed.datapath import Datapath
from ..fixed.formats import Format
from ..network.network import Network
from ..network.operations import Operations, Role
from ..support.arrays import Array
from .adam import Forward, jax_forward


def _rounded(value: Array, format: Format) -> Array:
    """Round so that the derivative passes straight through, and stops only at saturation."""
    steps = jnp.clip(value * 2.0**format.fraction, float(format.low), float(format.high))
    rounding_error = jax.lax.stop_gradient(jnp.floor(steps + 0.5) - steps)
    return (steps + rounding_error) * 2.0**-format.fraction


def rounded_forward(network: Network, datapath: Datapath) -> Forward:
    """Give a forward pass that rounds signals and matrices, but not the gradient's tables."""
    formats = datapath.formats

    class Rounded(Operations):
        def matvec(self, name: str, matrix: Array, x: Array, role: Role = "signal") -> Array:
            matrix = _rounded(matrix, formats[f"{name}.weights"])
            return super().matvec(name, matrix, x, role)

    def round_signal(name: str, value: Array) -> Array:
        return _rounded(value, formats[name])

    return jax_forward(network, partial(Rounded, probe=round_signal))
