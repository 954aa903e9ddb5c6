"""MLNet's forward pass, written once.

A layer is ``z ← σθ(z − W·diag(ρ′(Qz))·Hᵀ·∇ℓ(H·ρ(Az)))``, and the picture is ``x = ρ(Dz)``. On
arrays, this is the float reference and what training differentiates. On wires, it builds the
integer graph, from which the gateware is generated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.arrays import Array
from . import history as past
from .network import FORMS, Network, Weights
from .operations import Operations, Probe, Signal


def mlnet(
    ops: Operations,
    network: Network,
    weights: Weights,
    counts: Signal,
    planes: Signal = None,
    history: Signal = None,
) -> Signal:
    """The picture, from each pixel's counts.

    Only a stabilized network is told the ``planes``, and only a recurrent one has a ``history``.
    """
    architecture = network.architecture
    form = _FORMS[architecture.form](ops, network, weights, counts, planes, history)
    z = form.start()
    for index in range(architecture.layers):
        name, (A, Q, W) = f"layer{index + 1}", architecture.layer_weights(weights, index)
        g = form.gradient(name, A, Q, z)
        if z is None:
            z = form.shrink(index, ops.matvec(f"{name}.W", -W, g))
        else:
            z = form.shrink(index, z, ops.matvec(f"{name}.W", W, g))
    return form.picture(weights["D"], z)


def forward(
    network: Network,
    counts: Array,
    planes: Array = None,
    *,
    bad: Array | None = None,
    probe: Probe | None = None,
) -> Array:
    """In NumPy: counts ``(..., H, W, groups)`` to ``(..., H, W)``. ``bad`` pixels are left out."""
    return advance(network, counts, planes, None, bad=bad, probe=probe)[0]


def advance(
    network: Network,
    counts: Array,
    planes: Array,
    history: Array | None,
    *,
    bad: Array | None = None,
    probe: Probe | None = None,
) -> tuple[Array, Array | None]:
    """The same after a ``history``, ``(..., H, W, 2)``, and with any state for the next frame."""
    ops = Operations(network, counts.shape[-3:-1], probe=probe, masked=bad is not None)
    if history is None and network.architecture.recurrent:
        history = np.zeros((*counts.shape[:-1], 2))
    counts = counts if bad is None else np.where(bad[..., None], -1, counts.astype(np.int32))
    planes = np.asarray(network.sensor.frames if planes is None else planes, float)
    return mlnet(ops, network, network.weights, counts, planes, history)[..., 0], ops.state


@dataclass
class _Form:
    """How patches meet the counts. A ``z`` of None is the paper's ``z₀ = 0``."""

    ops: Operations
    network: Network
    weights: Weights
    counts: Signal
    planes: Signal
    history: Signal

    def shrink(self, layer: int, z: Signal, *step: Signal) -> Signal:
        """``σθ(z − step)``."""
        theta = self.weights["theta"]
        theta = theta[layer] if self.network.architecture.coupled else theta
        return self.ops.shrink(f"layer{layer + 1}.z", theta, z, *step)


class _Coupled(_Form):
    """One picture under all patches. With ``Q = A`` and a box ``H``, the gradient is one table."""

    def start(self) -> Signal:
        ops, weights = self.ops, self.weights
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

    def start(self) -> None:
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


class _Adaptive(_Coupled):
    """Coupled, on a scale where the noise is even, and with a shrinkage that adapts.

    The likelihood is Gaussian on that scale. Atom 0 is a patch's mean.
    """

    noise: Signal = None  # what gives a patch's precision; without it, the noise is 1

    def start(self) -> Signal:
        self.measured = self.ops.start("start.u", self.network.start_table, self.counts)
        return self._shrink("start", self.weights["gain0"], self.weights["M0"], [self._analysis()])

    def _analysis(self) -> Signal:
        patches = self.ops.patches("start.patches", self.measured)
        return self.ops.matvec("start.W", self.weights["W0"], patches)

    def gradient(self, name: str, A: Array, Q: Array, z: Signal) -> Signal:
        ops = self.ops
        u = ops.overlap_add(f"{name}.u", ops.matvec(f"{name}.A", A, z))
        return ops.patches(f"{name}.patches", ops.residual(f"{name}.g", u, self.measured))

    def shrink(self, layer: int, z: Signal, *step: Signal) -> Signal:
        name = f"layer{layer + 1}"
        b = self.ops.add(f"{name}.b", *self._update(layer, z, step[0]))
        return self._shrink(name, self.weights["gain"][layer], self.weights["M"][layer], [b, z])

    def _update(self, layer: int, z: Signal, step: Signal) -> list:
        return [(1, z), (-1, step)]

    def _shrink(self, name: str, gain: Array, M: Array, sized: list[Signal]) -> Signal:
        """A coefficient is kept if it is large, if it was, or if those around it are."""
        ops = self.ops
        sizes = ops.magnitude(f"{name}.size", sized[0], self.noise)
        context = ops.matvec(f"{name}.M", M, ops.smooth(f"{name}.near", sizes, causal=True))
        return ops.adaptive_shrink(f"{name}.z", gain, self.noise, sized, context)


class _Stabilized(_Adaptive):
    """The same for a SPAD at any light. Only ``known`` depends on the number of planes."""

    def start(self) -> Signal:
        ops = self.ops
        self.known = ops.constants("start.constants", self.planes)
        self._measure(ops.stabilize("start.u", self.counts, self.planes, self.known))
        b = self._analysis()
        # In the dark a wide view matters most.
        self.wide = ops.matvec("wide.mean", np.eye(1, self.network.architecture.atoms), b)
        for spacing in self.network.architecture.wide_spacings:
            self.wide = ops.smooth(f"wide.mean{spacing}", self.wide, spacing)
        return self._shrink("start", self.weights["gain0"], self.weights["M0"], [b])

    def _measure(self, u: Signal) -> None:
        self.measured, self.noise = u, self.known

    def _pixel_noise(self) -> Signal:
        return self.known

    def _update(self, layer: int, z: Signal, step: Signal) -> list:
        if layer + 1 < self.network.architecture.layers:
            return super()._update(layer, z, step)
        # The last atom becomes the wide mean, and atom 0 what the patch's mean adds to it.
        first, *_, last = np.eye(self.network.architecture.atoms, dtype=int)
        return [(1 - last, z), (last - 1, step), (last - first, self.wide)]

    def picture(self, D: Array, z: Signal) -> Signal:
        """A last gradient step on the pixels gives back bright detail that the atoms lack."""
        ops = self.ops
        u = ops.overlap_add("output.u", ops.matvec("output.D", D, z))
        g = ops.residual("output.g", u, self.measured)
        step = ops.adaptive_shrink(
            "output.step", self.weights["detail"], self._pixel_noise(), [g, u]
        )
        return ops.rate("output.x", ops.add("output.v", (1, u), (-1, step)), self.known)


class _Recurrent(_Stabilized):
    """The same on a running mean. A gate decides how many earlier frames each patch keeps in it."""

    def _measure(self, u: Signal) -> None:
        ops, grid = self.ops, self.network.architecture.grid
        mean, frames = ops.unpack("history", self.history)
        change = ops.add("gate.change", (1, u), (-1, mean), role="change")
        frames = ops.patches("gate.history", frames)
        frames = ops.matvec("gate.frames", past.centre(grid), frames, "frames")
        change = ops.patches("gate.patches", change)
        kept, real_change = self._gate(change, frames)

        frames = ops.lookup("mean.count", past.one_more, kept, "frames")
        self.noise = self._precision("mean", past.precision_of_mean, frames)
        step = self._step(change, real_change, frames)
        mean = ops.add("mean.fine", (1, mean), (1, step), role="mean")
        spread = ops.matvec("mean.spread", past.window(grid), frames, "spread")
        self.frames = ops.overlap_add("mean.frames", spread, "frames")
        ops.pack("mean.state", mean, self.frames)
        self.measured = ops.add("mean.u", (1, mean), role="change")

    def _gate(self, change: Signal, frames: Signal) -> tuple[Signal, Signal]:
        """The ``frames`` that are kept, and the code of the change that stands above its noise."""
        ops, weights = self.ops, self.weights
        b = ops.matvec("gate.W", weights["gate_W"], change)
        noise = self._precision("gate", past.precision_of_change, frames)
        sizes = ops.magnitude("gate.size", b, noise)
        near = ops.smooth("gate.near", sizes, causal=True)
        context = ops.matvec("gate.M", weights["gate_M"], near)
        z = ops.adaptive_shrink("gate.z", weights["gate_gain"], noise, [b], context)
        context = ops.matvec("gate.N", weights["gate_N"], near)
        signs = ops.adaptive_shrink("gate.signs", weights["gate_signs"], None, [sizes], context)
        own = ops.matvec("gate.own", weights["mix"][:1], signs)
        around = ops.matvec("gate.around", weights["mix"][1:], signs)
        for spacing in past.MOTION_SPACINGS:
            around = ops.smooth(f"gate.around{spacing}", around, spacing, causal=True)
        score = ops.add("gate.score", (1, own), (1, around))
        return ops.adaptive_shrink("gate.kept", weights["keep"], None, [frames], score), z

    def _step(self, change: Signal, z: Signal, frames: Signal) -> Signal:
        """The mean moves by the new frame's share of the change, and by the rest of its code."""
        ops, window = self.ops, past.window(self.network.architecture.grid)
        share = ops.lookup("mean.share", past.share, frames, "factor")
        shares = ops.matvec("mean.window", window, share, "share")
        averaged = ops.multiply("mean.new", change, shares, "step")
        z = ops.multiply("mean.z", z, ops.lookup("mean.rest", past.rest, frames, "factor"))
        followed = ops.matvec("mean.A", self.weights["gate_A"], z)
        both = ops.add("mean.both", (1, averaged), (1, followed), role="step")
        return ops.overlap_add("mean.step", both, "step")

    def _precision(self, part: str, factor: Callable, frames: Signal) -> Signal:
        factors = self.ops.lookup(f"{part}.factor", factor, frames, "factor")
        return self.ops.precision(f"{part}.precision", factors, self.known)

    def _pixel_noise(self) -> Signal:
        return self._precision("output", past.precision_of_mean, self.frames)


_FORMS: dict[str, Any] = dict(
    zip(FORMS, (_Coupled, _Independent, _Stabilized, _Adaptive, _Recurrent), strict=True)
)
