"""Running MLNet's forward pass, which each form writes once.

A layer is ``z ← σθ(z − W·diag(ρ′(Qz))·Hᵀ·∇ℓ(H·ρ(Az)))``, and the picture is ``x = ρ(Dz)``. On
arrays, this is the float reference and what training differentiates. On wires, it builds the
integer graph, from which the gateware is generated.
"""

import numpy as np

from ..support.arrays import Array, as_picture
from .network import Network
from .operations import Operations, Probe, Signal
from .shape import Weights


def mlnet(
    ops: Operations,
    network: Network,
    weights: Weights,
    counts: Signal,
    planes: Signal = None,
    history: Signal = None,
) -> Signal:
    """Make the picture from each pixel's counts.

    Only a form that takes any number reads the ``planes``, and only a recurrent one a ``history``.
    """
    architecture = network.architecture
    forward_pass = architecture.definition.forward_pass
    return forward_pass(ops, architecture, weights, counts, planes, history).run()


def forward(
    network: Network,
    counts: Array,
    planes: Array = None,
    *,
    bad: Array | None = None,
    probe: Probe | None = None,
    top: int = 0,
) -> Array:
    """Turn counts ``(..., H, W, groups)`` into a picture in NumPy, without ``bad`` pixels.

    The counts begin at the row ``top`` of any colour filter.
    """
    picture, _ = advance(network, counts, planes, None, bad=bad, probe=probe, top=top)
    return picture


def advance(
    network: Network,
    counts: Array,
    planes: Array,
    history: Array | None,
    *,
    bad: Array | None = None,
    probe: Probe | None = None,
    top: int = 0,
) -> tuple[Array, Array | None]:
    """Run ``forward`` after a ``history``, ``(..., H, W, 2)``, and also give the next history."""
    ops = Operations(
        network.architecture.grid,
        network.observation,
        size=counts.shape[-3:-1],
        probe=probe,
        masked=bad is not None,
    )
    if network.cfa:
        height, width = ops.size
        codes = network.cfa.codes(top + height, width)[top:]
        ops.codes = np.broadcast_to(codes, counts.shape[:-1])
    if history is None and network.architecture.recurrent:
        history = np.zeros((*counts.shape[:-1], 2))
    if bad is not None:
        counts = np.where(bad[..., None], -1, counts.astype(np.int32))
    if planes is None:
        planes = network.sensor.frames
    picture = mlnet(ops, network, network.weights, counts, np.asarray(planes, float), history)
    return as_picture(picture), ops.state
