"""The operations that a forward pass is written in, with their meaning in float.

A signal is ``(..., rows, columns, length)``: ``length`` samples for each pixel, or for each patch.
Each result has a name, which its integer stage and its gateware share. Its ``role`` picks its
width in fixed point, and a ``gradient`` is clipped. At ``scale`` s the picture has been halved
s times.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..physics import stabilization
from ..physics.bad_pixels import filled
from ..physics.optics import PatchOptics
from ..support.arrays import Array
from . import flow, resampling, shrinkage
from .gradient import GradientTerms
from .observation import Observation
from .patches import Grid

Signal = Any
"""A signal is an array in float, and a wire in the integer graph."""
Term = tuple[np.ndarray | int, Signal]
"""A term of a sum is a signal after its sign: −1, 0 or 1, for all its samples or for each."""
HistoryRole = Literal["mean", "change", "step", "frames", "spread", "factor", "share"]
MotionRole = Literal["level", "field", "ratio", "evidence", "score", "more_frames"]
FormRole = HistoryRole | MotionRole | Literal["reciprocal"]
Role = Literal["signal", "feature", "gradient", "rho_address", "output"] | FormRole
LIMITS = {"field": flow.REACH << flow.BLOCK_SCALE, "ratio": 64, "evidence": 32}
"""A signal in one of these roles saturates at this size, in float as in fixed point."""
Probe = Callable[[str, Array], Array]
"""A probe is called with a signal's name and value, and returns the value to go on with."""


@dataclass
class Operations:
    """These operations run on NumPy's or JAX's arrays, for pictures of ``size``.

    ``terms`` may stand in for the observation's exact ones. If ``masked``, a bad pixel's counts
    are −1. A recurrent network leaves its next history in ``state``. A colour one finds each
    pixel's filter in ``codes``, ``(..., H, W)``.
    """

    grid: Grid
    observation: Observation
    size: tuple[int, ...]
    terms: GradientTerms | None = None
    probe: Probe | None = None
    masked: bool = False
    state: Signal = None
    codes: Array = None

    def _result(self, name: str, value: Array, role: Role = "signal") -> Array:
        if role == "gradient":
            limit = self.observation.clamp.limit
            value = value.clip(-limit, limit)
        if role in LIMITS:
            value = value.clip(-LIMITS[role], LIMITS[role])
        return self.probe(name, value) if self.probe else value

    def _size_at(self, scale: int) -> tuple[int, int]:
        height, width = self.size
        return resampling.halved(height, scale), resampling.halved(width, scale)

    def _good(self, counts: Array) -> Array:
        """Give a factor that is 0 for a bad pixel's counts, and otherwise 1."""
        return counts >= 0 if self.masked else 1

    def _fill_bad_pixels(self, counts: Array) -> Array:
        """Give each bad pixel a good one's count, and remember them for ``residual``."""
        self.good = self._good(counts)
        if self.masked:
            return filled(counts, counts[..., 0] < 0)
        return counts

    def start(self, name: str, table: Array, counts: Signal) -> Signal:
        """Look up each pixel's total of ones in a table."""
        xp = counts.__array_namespace__()
        totals = counts.sum(axis=-1, keepdims=True).astype("int32")
        totals = self._fill_bad_pixels(totals)
        return self._result(name, xp.asarray(table)[totals])

    def patches(self, name: str, pixels: Signal) -> Signal:
        """Cut the picture into the grid's patches."""
        return self.grid.extract_samples(pixels)

    def transpose(
        self, name: str, x: Signal, shape: tuple[int, ...], axes: tuple[int, ...]
    ) -> Signal:
        """Take each patch's samples as an array of ``shape``, and permute its ``axes``."""
        later_axes = [axis + 1 for axis in axes]
        return x.reshape(-1, *shape).transpose(0, *later_axes).reshape(x.shape)

    def matvec(self, name: str, matrix: Array, x: Signal, role: Role = "signal") -> Signal:
        """Give ``matrix·x`` for each run of samples that is as long as one of its rows."""
        products = x.reshape(-1, matrix.shape[1]) @ matrix.T
        return self._result(name, products.reshape(*x.shape[:-1], -1), role)

    def shrink(self, name: str, theta: Array, z: Signal, step: Signal = None) -> Signal:
        """Give the soft threshold ``σθ(z − step)``."""
        b = z if step is None else z - step
        return self._result(name, shrinkage.shrink(b, theta))

    def overlap_add(
        self,
        name: str,
        patches: Signal,
        role: Role = "signal",
        average: bool = False,
        scale: int = 0,
    ) -> Signal:
        """Add the patches up into a picture, or ``average`` them."""
        pixels = self.grid.overlap_add(patches, *self._size_at(scale))[..., None]
        if average:
            pixels = pixels / self.grid.coverage
        return self._result(name, pixels, role)

    def lookup(
        self, name: str, function: Callable[[Array], Array], x: Signal, role: Role = "signal"
    ) -> Signal:
        """Apply a function to each sample. In fixed point it is a table."""
        return self._result(name, function(x), role)

    def multiply(self, name: str, left: Signal, right: Signal, role: Role = "signal") -> Signal:
        return self._result(name, left * right, role)

    def gradient(self, name: str, counts: Signal, t: Signal, role: Role = "signal") -> Signal:
        """Give the likelihood's gradient at each pixel's ``u``, or at the rates of its jots."""
        terms = self.terms or self.observation.terms
        if terms.groups.pooled:
            shares = terms(t, counts) * self._good(counts)
            return self._result(name, shares.sum(axis=-1, keepdims=True), role)
        xp = counts.__array_namespace__()
        optics = PatchOptics(terms.groups.sensor, self.grid.patch)
        rates = optics.by_pixel(t) if xp.ndim(t) else xp.asarray(t)
        counts = optics.by_pixel(counts)
        shares = terms(rates, counts) * self._good(counts)
        return self._result(name, optics.as_rows(shares), role)

    def constants(self, name: str, planes: Signal) -> Signal:
        """Work out all that depends on the frame's number of planes alone."""
        return stabilization.constants(planes)

    def stabilize(self, name: str, counts: Signal, planes: Signal, constants: Signal) -> Signal:
        """Put counts on the stabilized scale, where their noise is even."""
        counts = self._fill_bad_pixels(counts)
        return self._result(name, stabilization.stabilize(counts, planes))

    def residual(self, name: str, u: Signal, measured: Signal) -> Signal:
        """Give a Gaussian likelihood's gradient, ``u − measured``. It is 0 at a bad pixel."""
        return self._result(name, (u - measured) * self.good)

    def rate(self, name: str, u: Signal, constants: Signal) -> Signal:
        """Go back from the stabilized scale to photons a plane."""
        return self._result(name, stabilization.rate(u, constants))

    def add(self, name: str, *terms: Term, role: Role = "signal") -> Signal:
        """Add signals up, each times its signs."""
        return self._result(name, sum(signs * x for signs, x in terms), role)

    def smooth(self, name: str, x: Signal, spacing: int = 1, causal: bool = False) -> Signal:
        """Give the 1-2-1 mean of each sample over neighbouring patches, or pixels."""
        return shrinkage.smooth(x, spacing, causal) / 16

    def filters(self, name: str, counts: Signal) -> Signal:
        """Give the code of each pixel's filter. A bad pixel has none."""
        return self.codes[..., None] * self._good(counts)

    def density(self, name: str, codes: Signal, code: int, scale: int) -> Signal:
        """Mark the pixels of one ``code``, so that downsampling to a scale gives their share."""
        return self._result(name, (codes == code) * 2.0**-scale)

    def mix(self, name: str, weights: np.ndarray, *terms: Signal) -> Signal:
        """Add signals up, each times a small whole number."""
        products = [weight * x for weight, x in zip(weights.tolist(), terms, strict=True) if weight]
        return self._result(name, sum(products))

    def modulate(self, name: str, codes: Signal, weights: np.ndarray, *terms: Signal) -> Signal:
        """Do as ``mix`` does, with the row of ``weights`` that each pixel's filter picks."""
        xp = terms[0].__array_namespace__()
        columns = xp.asarray(weights.T, terms[0].dtype)
        products = [column[codes] * x for column, x in zip(columns, terms, strict=True)]
        return self._result(name, sum(products))

    def join(self, name: str, *channels: Signal) -> Signal:
        """Make pictures of one sample a pixel into one picture of several."""
        return self._result(name, channels[0].__array_namespace__().concatenate(channels, -1))

    def downsample(self, name: str, pixels: Signal) -> Signal:
        """Give half the sum of each 2×2 pixels, which has the same noise as one of them."""
        return self._result(name, resampling.binned(pixels) / 2)

    def upsample(self, name: str, pixels: Signal, scale: int) -> Signal:
        """Enlarge a picture bilinearly to the next finer ``scale``, and halve its values."""
        return self._result(name, resampling.enlarged(pixels, *self._size_at(scale)) / 32)

    def resample(
        self, name: str, x: Signal, scale: int, step: tuple[int, int], exponent: int = 0
    ) -> Signal:
        """Give each patch of a ``scale`` the nearest of some pixels or patches, times ``2ᵉ``.

        From one patch to the next, the source moves by the fraction ``step``.
        """
        rows, columns = map(self.grid.count, self._size_at(scale))
        return resampling.resampled(x, rows, columns, *step) * 2**exponent

    def neighbours(self, name: str, x: Signal) -> Signal:
        """Join each patch's samples with those of the patches beside it and above it."""
        return resampling.neighbourhood(x)

    def rectify(self, name: str, bias: Array, *terms: Signal) -> Signal:
        """Add up some signals and a bias, and put 0 in place of a negative sum."""
        total: Array = sum(terms, bias)
        return self._result(name, total.clip(min=0), "feature")

    def precision(self, name: str, factor: Signal, constants: Signal) -> Signal:
        """Multiply the frame's precision by a factor for each patch or pixel.

        Wherever a ``precision`` is wanted, either this result or the frame's ``constants`` will do.
        """
        return constants._replace(precision=constants.precision * factor)

    def normalize(self, name: str, x: Signal, constants: Signal, role: Role = "signal") -> Signal:
        """Give a signal in units of one frame's noise."""
        return self._result(name, x * constants.precision * stabilization.PRECISION_SCALE, role)

    def warp(
        self, name: str, x: Signal, field: Signal, axis: int, scale: int, how: flow.Interpolation
    ) -> Signal:
        """Move a picture at some scale along one axis, by a field at the same scale."""
        return self._result(name, flow.warped(x, field, axis, scale, how))

    def moments(self, name: str, earlier: Signal, measured: Signal, scale: int) -> Signal:
        """Give each block's normal equations for the shift between two pictures at a scale."""
        side = 1 << (flow.BLOCK_SCALE - scale)
        return self._result(name, flow.moments(earlier, measured, side))

    def solve(self, name: str, moments: Signal, axis: int, damping: int, scale: int) -> Signal:
        """Give the field along an axis that solves the ``moments`` of pictures at a scale."""
        sums = [moments[..., index : index + 1] for index in range(len(flow.MOMENTS))]
        numerator, determinant = flow.cramer(sums, axis, damping)
        step = numerator / determinant.clip(min=damping**2)  # which only rounding can fall below
        return self._result(name, step * 2 ** flow.step_exponent(scale), "field")

    def unpack(self, name: str, history: Signal) -> tuple[Signal, Signal]:
        """Split a history into each pixel's mean and the number of frames in it."""
        return history[..., :1], history[..., 1:]

    def pack(self, name: str, mean: Signal, frames: Signal) -> None:
        """Join each pixel's mean and its number of frames into the next frame's history."""
        self.state = mean.__array_namespace__().concatenate([mean, frames], -1)

    def magnitude(self, name: str, b: Signal, precision: Signal) -> Signal:
        """Say how many octaves each sample stands above the noise, which by default is 1."""
        return _magnitude(b, precision)

    def adaptive_shrink(
        self, name: str, weights: Array, precision: Signal, scored: list[Signal], *context: Signal
    ) -> Signal:
        """Multiply ``scored[0]`` by a gain from 0 to 1 that rises with a score.

        The score adds the ``context``, each scored signal's magnitude times a row of ``weights``,
        and their last row, which is a bias.
        """
        rows = zip(weights, scored, strict=False)
        score = sum(row * _magnitude(x, precision) for row, x in rows) + weights[-1]
        gain = shrinkage.gain(score + sum(context))
        return self._result(name, scored[0] * gain)


def _magnitude(b: Array, constants: stabilization.FrameConstants | None) -> Array:
    precision = None if constants is None else constants.precision
    return shrinkage.magnitude(b, precision)
