"""The operations that the forward pass is written in, with their meaning in float.

A signal is ``(..., rows, columns, length)``: ``length`` samples for each pixel, or for each patch.
Each result has a name, which its integer stage and its gateware share. Its ``role`` picks its
width in fixed point, and a ``gradient`` is clipped.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from ..physics import stabilization
from ..physics.bad_pixels import filled
from ..physics.optics import PatchOptics
from ..support.arrays import Array
from . import shrinkage
from .gradient import GradientTerms
from .network import Network

Signal = Any
"""An array in float, and a wire in the integer graph."""
HistoryRole = Literal["mean", "change", "step", "frames", "spread", "factor", "share"]
Role = Literal["signal", "gradient", "rho_address", "output"] | HistoryRole
Probe = Callable[[str, Array], Array]
"""Called with a signal's name and value; returns the value to go on with."""


@dataclass
class Operations:
    """On NumPy's or JAX's arrays, for pictures of ``size``. If ``masked``, bad counts are −1.

    A recurrent network leaves its next ``state`` here.
    """

    network: Network
    size: tuple[int, ...]
    terms: GradientTerms | None = None
    probe: Probe | None = None
    masked: bool = False
    state: Signal = None

    def __post_init__(self) -> None:
        self.grid = self.network.architecture.grid

    def _result(self, name: str, value: Array, role: Role = "signal") -> Array:
        if role == "gradient":
            value = value.clip(-self.network.clamp.limit, self.network.clamp.limit)
        return self.probe(name, value) if self.probe else value

    def start(self, name: str, table: Array, counts: Signal) -> Signal:
        """The entry for each pixel's total of ones."""
        totals = counts.sum(axis=-1, keepdims=True).astype("int32")
        self.good = totals >= 0 if self.masked else 1
        totals = filled(totals, totals[..., 0] < 0) if self.masked else totals
        return self._result(name, counts.__array_namespace__().asarray(table)[totals])

    def patches(self, name: str, pixels: Signal) -> Signal:
        return self.grid.extract_samples(pixels)

    def transpose(
        self, name: str, x: Signal, shape: tuple[int, ...], axes: tuple[int, ...]
    ) -> Signal:
        """Each patch's samples, as an array of ``shape``, with their ``axes`` permuted."""
        return x.reshape(-1, *shape).transpose(0, *(axis + 1 for axis in axes)).reshape(x.shape)

    def matvec(self, name: str, matrix: Array, x: Signal, role: Role = "signal") -> Signal:
        """``matrix·x``, for each run of samples that is as long as one of its rows."""
        products = x.reshape(-1, matrix.shape[1]) @ matrix.T
        return self._result(name, products.reshape(*x.shape[:-1], -1), role)

    def shrink(self, name: str, theta: Array, z: Signal, *step: Signal) -> Signal:
        """``σθ(z − step)``."""
        return self._result(name, shrinkage.shrink(z - step[0] if step else z, theta))

    def overlap_add(
        self, name: str, patches: Signal, role: Role = "signal", average: bool = False
    ) -> Signal:
        sums = self.grid.overlap_add(patches, *self.size)[..., None]
        return self._result(name, sums / self.grid.coverage if average else sums, role)

    def lookup(self, name: str, function: Callable, x: Signal, role: Role = "signal") -> Signal:
        """A function of each sample, which is a table in fixed point."""
        return self._result(name, function(x), role)

    def multiply(self, name: str, left: Signal, right: Signal, role: Role = "signal") -> Signal:
        return self._result(name, left * right, role)

    def gradient(self, name: str, counts: Signal, t: Signal, role: Role = "signal") -> Signal:
        """The likelihood's gradient: at each pixel's ``u``, or at the rates of a patch's jots."""
        xp, terms = counts.__array_namespace__(), self.terms or self.network.terms

        def shares(t: Array, counts: Array) -> Array:
            return terms(t, counts) * (counts >= 0 if self.masked else 1)

        if terms.groups.pooled:
            return self._result(name, shares(t, counts).sum(axis=-1, keepdims=True), role)
        optics = PatchOptics(self.network.sensor, self.grid.patch)
        rates = optics.by_pixel(t) if xp.ndim(t) else xp.asarray(t)
        return self._result(name, optics.as_rows(shares(rates, optics.by_pixel(counts))), role)

    def constants(self, name: str, planes: Signal) -> Signal:
        """What depends on the frame's number of planes alone."""
        return stabilization.constants(planes)

    def stabilize(self, name: str, counts: Signal, planes: Signal, known: Signal) -> Signal:
        """Counts on the scale where their noise is even."""
        self.good = counts >= 0 if self.masked else 1
        counts = filled(counts, counts[..., 0] < 0) if self.masked else counts
        return self._result(name, stabilization.stabilize(counts, planes))

    def residual(self, name: str, u: Signal, measured: Signal) -> Signal:
        """The likelihood's gradient on that scale, ``u − measured``. It is 0 at a bad pixel."""
        return self._result(name, (u - measured) * self.good)

    def rate(self, name: str, u: Signal, known: Signal) -> Signal:
        """Back from that scale to photons a plane."""
        return self._result(name, stabilization.rate(u, known))

    def add(self, name: str, *terms: tuple[Array, Signal], role: Role = "signal") -> Signal:
        """A sum of signals, each times signs: −1, 0 or 1 for all its samples, or for each."""
        return self._result(name, sum(signs * x for signs, x in terms))

    def smooth(self, name: str, x: Signal, spacing: int = 1, causal: bool = False) -> Signal:
        """The 1-2-1 mean of each sample over neighbouring patches."""
        return shrinkage.smooth(x, spacing, causal) / 16

    def precision(self, name: str, factor: Signal, known: Signal) -> Signal:
        """The frame's precision times a factor for each patch or pixel. It stands for ``known``."""
        return known._replace(precision=known.precision * factor)

    def unpack(self, name: str, history: Signal) -> tuple[Signal, Signal]:
        """Each pixel's mean, and the frames in it."""
        return history[..., :1], history[..., 1:]

    def pack(self, name: str, mean: Signal, frames: Signal) -> None:
        """The same, for the next frame."""
        self.state = mean.__array_namespace__().concatenate([mean, frames], -1)

    def magnitude(self, name: str, b: Signal, known: Signal) -> Signal:
        """How far each sample stands above the noise, in octaves. Unless ``known``, that is 1."""
        return shrinkage.magnitude(b, known and known.precision)

    def adaptive_shrink(
        self, name: str, weights: Array, known: Signal, sized: list[Signal], *context: Signal
    ) -> Signal:
        """``sized[0]``, times a gain from 0 to 1 that rises with a score.

        The score adds the ``context``, each signal's magnitude times a row of ``weights``, and
        their last row, which is a bias.
        """
        sizes = (shrinkage.magnitude(x, known and known.precision) for x in sized)
        score = sum(row * size for row, size in zip(weights, sizes, strict=False)) + weights[-1]
        return self._result(name, sized[0] * shrinkage.gain(score + sum(context)))
