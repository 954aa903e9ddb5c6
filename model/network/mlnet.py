"""MLNet in float, the reference for all else.

A layer is ``z ← σθ(z − W·diag(ρ′(Qz))·Hᵀ·∇ℓ(H·ρ(Az)))``, and the picture is ``x = ρ(Dz)``.
The two forms differ only in how patches meet the counts. Arrays may have leading batch axes, and
may be JAX's. A probe sees each signal under the name that its fixed-point stage has.
"""

from ..physics.bad_pixels import filled
from ..physics.optics import PatchOptics, Probe, unprobed
from ..support.arrays import Array
from .gradient import GradientTerms
from .network import Network, Weights
from .patches import Grid


def shrink(value: Array, theta: Array) -> Array:
    """``σθ(b) = sign(b)·max(|b| − θ, 0)``."""
    return value - value.__array_namespace__().clip(value, -theta, theta)


def patch_counts(grid: Grid, counts: Array) -> Array:
    """Each patch's own counts, ``(..., rows, columns, y, x, jot)``."""
    xp = counts.__array_namespace__()
    patches = xp.moveaxis(grid.extract(xp.moveaxis(counts, -1, 0)), 0, -1)
    return patches.reshape(*patches.shape[:-2], grid.patch, grid.patch, -1).swapaxes(-2, -3)


class _Form:
    def __init__(
        self, network: Network, counts: Array, terms: GradientTerms, probe: Probe, bad: Array | None
    ) -> None:
        self.network, self.terms, self.probe = network, terms, probe
        self.grid, self.rho = network.architecture.grid, network.rho
        self.xp = counts.__array_namespace__()
        self.size = counts.shape[-3:-1]
        self.counts, self.bad = self._arrange(counts), bad
        self.good = 1 if bad is None else self._arrange(~bad[..., None])

    def _arrange(self, counts: Array) -> Array:
        return counts

    def _shares(self, t: Array) -> Array:
        return self.terms(t, self.counts) * self.good

    def _clip(self, gradient: Array) -> Array:
        return self.xp.clip(gradient, -self.network.clamp.limit, self.network.clamp.limit)


class _Coupled(_Form):
    """One picture under all patches, and a box ``H``."""

    def start(self, weights: Weights) -> Array:
        totals = self.counts.sum(axis=-1).astype("int32")
        totals = totals if self.bad is None else filled(totals, self.bad)
        table = self.xp.asarray(weights.get("start", self.network.start_table))
        u = self.probe("start.u", table[totals])
        code = self.probe("start.W", self.grid.extract(u) @ weights["W0"].T)
        return self.probe("start.z", shrink(code, weights["theta0"]))

    def gradient(self, name: str, az: Array, qz: Array) -> Array:
        u = self.probe(f"{name}.u", self.grid.overlap_add(az, *self.size))
        gradient = self._clip(self._shares(u[..., None]).sum(axis=-1))
        return self.grid.extract(self.probe(f"{name}.g", gradient))

    def picture(self, dz: Array) -> Array:
        return self.rho(self.probe("output.u", self.grid.overlap_add(dz, *self.size)))


class _Independent(_Form):
    """Each patch alone with its own jots, and a Gaussian ``H`` that reflects at its edges."""

    def _arrange(self, counts: Array) -> Array:
        return patch_counts(self.grid, counts)

    def start(self, weights: Weights) -> Array:
        return self.xp.zeros((*self.counts.shape[:-3], self.network.architecture.atoms))

    def gradient(self, name: str, az: Array, qz: Array) -> Array:
        def probe(signal: str, value: Array) -> Array:
            return self.probe(f"{name}.{signal}", value)

        optics = PatchOptics(self.network.sensor, self.grid.patch)
        rates = optics.blur(probe("rho", self.rho(az)), probe)
        jots = probe("jots", optics.as_rows(self._shares(optics.by_pixel(rates))))
        slope = probe("rho_slope", self.rho.slope(qz))
        return probe("g", self._clip(slope * optics.gather(jots, probe)))

    def picture(self, dz: Array) -> Array:
        patches = self.probe("output.rho", self.rho(dz))
        return self.grid.overlap_add(patches, *self.size) / self.grid.coverage


def layer(form: _Coupled | _Independent, name: str, z: Array, weights: tuple[Array, ...]) -> Array:
    """One unrolled ISTA step."""
    a, q, w, theta = weights
    az = form.probe(f"{name}.A", z @ a.T)
    qz = az if q is a else form.probe(f"{name}.Q", z @ q.T)
    step = form.probe(f"{name}.W", form.gradient(name, az, qz) @ w.T)
    return form.probe(f"{name}.z", shrink(z - step, theta))


def forward(
    network: Network,
    counts: Array,
    *,
    weights: Weights | None = None,
    terms: GradientTerms | None = None,
    probe: Probe = unprobed,
    bad: Array | None = None,
) -> Array:
    """Counts ``(..., H, W, groups)`` to the picture ``(..., H, W)``.

    Training passes its own ``weights``, and ``terms`` that it can differentiate. ``bad`` marks
    the pixels to leave out of the likelihood.
    """
    architecture, weights = network.architecture, weights or network.weights
    kind = _Coupled if architecture.coupled else _Independent
    form = kind(network, counts, terms or network.terms, probe, bad)
    z = form.start(weights)
    for index in range(architecture.layers):
        z = layer(form, f"layer{index + 1}", z, architecture.layer_weights(weights, index))
    return probe("output.x", form.picture(probe("output.D", z @ weights["D"].T)))
