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
    """The derivative passes straight through the rounding, and stops at saturation."""
    steps = jnp.clip(value * 2.0**format.fraction, float(format.low), float(format.high))
    return (steps + jax.lax.stop_gradient(jnp.floor(steps + 0.5) - steps)) * 2.0**-format.fraction


def rounded_forward(network: Network, datapath: Datapath) -> Forward:
    """Signals and matrices are rounded. The gradient tables are not."""
    formats = datapath.formats

    class Rounded(Operations):
        def matvec(self, name: str, matrix: Array, x: Array, role: Role = "signal") -> Array:
            return super().matvec(name, _rounded(matrix, formats[f"{name}.weights"]), x, role)

    return jax_forward(network, partial(Rounded, probe=lambda n, x: _rounded(x, formats[n])))
