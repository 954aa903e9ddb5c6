"""MLNet's forward pass, written once.

A layer is ``z ← σθ(z − W·diag(ρ′(Qz))·Hᵀ·∇ℓ(H·ρ(Az)))``, and the picture is ``x = ρ(Dz)``. On
arrays, this is the float reference and what training differentiates. On wires, it builds the
integer graph, from which the gateware is generated.
"""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from .network import Network, Weights
from .operations import Operations, Probe, Signal


def mlnet(ops: Operations, network: Network, weights: Weights, counts: Signal) -> Signal:
    """The picture, from each pixel's counts."""
    architecture = network.architecture
    form = (_Coupled if architecture.coupled else _Independent)(ops, network, counts)
    z = form.start(weights)
    for index in range(architecture.layers):
        name, (A, Q, W, theta) = f"layer{index + 1}", architecture.layer_weights(weights, index)
        g = form.gradient(name, A, Q, z)
        if z is None:
            z = ops.shrink(f"{name}.z", theta, ops.matvec(f"{name}.W", -W, g))
        else:
            z = ops.shrink(f"{name}.z", theta, z, ops.matvec(f"{name}.W", W, g))
    return form.picture(weights["D"], z)


def forward(
    network: Network, counts: Array, *, bad: Array | None = None, probe: Probe | None = None
) -> Array:
    """In NumPy: counts ``(..., H, W, groups)`` to ``(..., H, W)``. ``bad`` pixels are left out."""
    ops = Operations(network, counts.shape[-3:-1], network.terms, probe, masked=bad is not None)
    counts = counts if bad is None else np.where(bad[..., None], -1, counts.astype(np.int32))
    return mlnet(ops, network, network.weights, counts)[..., 0]


@dataclass
class _Form:
    """How patches meet the counts. A ``z`` of None is the paper's ``z₀ = 0``."""

    ops: Operations
    network: Network
    counts: Signal


class _Coupled(_Form):
    """One picture under all patches. With ``Q = A`` and a box ``H``, the gradient is one table."""

    def start(self, weights: Weights) -> Signal:
        ops = self.ops
        u = ops.start("start.u", weights.get("start", self.network.start_table), self.counts)
        b = ops.matvec("start.W", weights["W0"], ops.patches("start.patches", u))
        return ops.shrink("start.z", weights["theta0"], b)

    def gradient(self, name: str, A: Array, Q: Array, z: Signal) -> Signal:
        ops = self.ops
        u = ops.overlap_add(f"{name}.u", ops.matvec(f"{name}.A", A, z))
        return ops.patches(f"{name}.patches", ops.gradient(f"{name}.g", self.counts, u, "gradient"))

    def picture(self, D: Array, z: Signal) -> Signal:
        u = self.ops.overlap_add("output.u", self.ops.matvec("output.D", D, z), "rho_address")
        return self.ops.lookup("output.x", self.network.rho, u, "output")


class _Independent(_Form):
    """The paper's form: each patch alone with its jots. ``H`` is a pass along each axis."""

    def start(self, weights: Weights) -> None:
        side, s = self.network.architecture.patch, self.network.sensor.oversampling
        patches = self.ops.patches("start.patches", self.counts)
        self.jots = self.ops.transpose("start.jots", patches, (side, side, s, s), (1, 2, 0, 3))

    def gradient(self, name: str, A: Array, Q: Array, z: Signal) -> Signal:
        ops, rho, side = self.ops, self.network.rho, self.network.architecture.patch
        H = self.network.sensor.blur_matrix(side).toarray()
        rates = rho.scale  # ρ(0), which H leaves as it is
        if z is not None:
            pixels = ops.lookup(f"{name}.rho", rho, ops.matvec(f"{name}.A", A, z, "rho_address"))
            columns = ops.matvec(f"{name}.H_columns", H, pixels)
            rows = ops.transpose(f"{name}.H_turn", columns, H.T.shape, (1, 0))
            rates = ops.matvec(f"{name}.H_rows", H, rows)

        rows = ops.matvec(f"{name}.Ht_rows", H.T, ops.gradient(f"{name}.jots", self.jots, rates))
        columns = ops.transpose(f"{name}.Ht_turn", rows, H.shape, (1, 0))
        if z is None:
            return ops.matvec(f"{name}.g", rho.scale * H.T, columns, "gradient")
        pixels = ops.matvec(f"{name}.Ht_columns", H.T, columns)
        Qz = ops.matvec(f"{name}.Q", Q, z, "rho_address")
        slope = ops.lookup(f"{name}.rho_slope", rho.slope, Qz)
        return ops.multiply(f"{name}.g", slope, pixels, "gradient")

    def picture(self, D: Array, z: Signal) -> Signal:
        Dz = self.ops.matvec("output.D", D, z, "rho_address")
        patches = self.ops.lookup("output.rho", self.network.rho, Dz, "output")
        return self.ops.overlap_add("output.x", patches, average=True)
