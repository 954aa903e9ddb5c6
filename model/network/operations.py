"""The operations that the forward pass is written in, with their meaning in float.

A signal is ``(..., rows, columns, length)``: ``length`` samples for each pixel, or for each patch.
Each result has a name, which its integer stage and its gateware share. Its ``role`` picks its
width in fixed point, and a ``gradient`` is clipped.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from ..physics.bad_pixels import filled
from ..physics.optics import PatchOptics
from ..support.arrays import Array
from .gradient import GradientTerms
from .network import Network

Signal = Any
"""An array in float, and a wire in the integer graph."""
Role = Literal["signal", "gradient", "rho_address", "output"]
Probe = Callable[[str, Array], Array]
"""Called with a signal's name and value; returns the value to go on with."""


def shrink(b: Array, theta: Array) -> Array:
    """``σθ(b) = sign(b)·max(|b| − θ, 0)``."""
    return b - b.__array_namespace__().clip(b, -theta, theta)


@dataclass
class Operations:
    """On NumPy's or JAX's arrays, for pictures of ``size``. If ``masked``, bad counts are −1."""

    network: Network
    size: tuple[int, ...]
    terms: GradientTerms
    probe: Probe | None = None
    masked: bool = False

    def __post_init__(self) -> None:
        self.grid = self.network.architecture.grid

    def _result(self, name: str, value: Array, role: Role = "signal") -> Array:
        if role == "gradient":
            value = value.clip(-self.network.clamp.limit, self.network.clamp.limit)
        return self.probe(name, value) if self.probe else value

    def start(self, name: str, table: Array, counts: Signal) -> Signal:
        """The entry for each pixel's total of ones."""
        totals = counts.sum(axis=-1, keepdims=True).astype("int32")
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
        return self._result(name, shrink(z - step[0] if step else z, theta))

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
        xp = counts.__array_namespace__()

        def shares(t: Array, counts: Array) -> Array:
            return self.terms(t, counts) * (counts >= 0 if self.masked else 1)

        if self.terms.groups.pooled:
            return self._result(name, shares(t, counts).sum(axis=-1, keepdims=True), role)
        optics = PatchOptics(self.network.sensor, self.grid.patch)
        rates = optics.by_pixel(t) if xp.ndim(t) else xp.asarray(t)
        return self._result(name, optics.as_rows(shares(rates, optics.by_pixel(counts))), role)
