"""The JAX forward pass with a datapath's rounding in it, for fine-tuning."""

import jax
import jax.numpy as jnp

from ..fixed.datapath import Datapath
from ..fixed.formats import Format
from ..fixed.stages import MatVec
from ..network.network import Network, Weights
from ..support.arrays import Array
from .adam import Forward, jax_forward


def _rounded(value: Array, format: Format | None) -> Array:
    """The derivative passes straight through the rounding, and stops at saturation."""
    if format is None:
        return value
    steps = jnp.clip(value * 2.0**format.fraction, float(format.low), float(format.high))
    return (steps + jax.lax.stop_gradient(jnp.floor(steps + 0.5) - steps)) * 2.0**-format.fraction


def rounded_forward(network: Network, datapath: Datapath) -> Forward:
    """Signals and learned matrices are rounded. The gradient tables and ``H`` are not."""
    signals = {stage.name: stage.output.format for stage in datapath.stages}
    matrices = {s.name: s.weight_format for s in datapath.stages if isinstance(s, MatVec)}
    run = jax_forward(network, lambda name, value: _rounded(value, signals.get(name)))
    last = network.architecture.layers

    def round_matrix(name: str, value: Array) -> Array:
        if value.ndim == 3:
            formats = (matrices[f"layer{index + 1}.{name}"] for index in range(last))
            return jnp.stack([_rounded(*pair) for pair in zip(value, formats, strict=True)])
        stage = {"W0": "start.W", "D": "output.D"}.get(name, f"layer{last}.{name}")
        return _rounded(value, matrices.get(stage))

    def forward(weights: Weights, counts: Array) -> Array:
        rounded = {n: round_matrix(n, w) if w.ndim > 1 else w for n, w in weights.items()}
        return run(rounded, counts)

    return forward
