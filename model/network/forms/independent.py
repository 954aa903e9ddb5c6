"""The paper's form, in which each patch stands alone with its jots.

The layers share their weights, and ``z₀ = 0``. ``H`` is Gaussian, with a pass along each axis.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...physics.counts import JotGroups
from ...physics.sensor import Sensor
from ...support.errors import JotnetError, require_choice
from ..gradient import Clamp
from ..operations import Signal
from ..rho import CURVES
from ..shape import Shape, Weights, WeightShapes
from ..shrinkage import initial_thresholds
from .base import Form, ForwardPass

_NO_LIMIT = 1e30  # finite, so that JSON can hold it


class IndependentPass(ForwardPass):
    """A ``z`` of None is ``z₀ = 0``, for which the first layer needs neither ``A`` nor ``Q``."""

    @cached_property
    def H(self) -> np.ndarray:
        """This matrix blurs a line of a patch's pixels onto its jots."""
        return self.ops.observation.jots.sensor.blur_matrix(self.shape.patch).toarray()

    def start(self) -> None:
        side = self.shape.patch
        oversampling = self.ops.observation.jots.sensor.oversampling
        by_pixel = (side, side, oversampling, oversampling)
        patches = self.ops.patches("start.patches", self.counts)
        self.jots = self.ops.transpose("start.jots", patches, by_pixel, (1, 2, 0, 3))

    def layer(self, name: str, index: int, z: Signal) -> Signal:
        if z is None:
            return self._first_layer(name)
        ops = self.ops
        rho = ops.observation.rho
        Az = ops.matvec(f"{name}.A", self.weights["A"], z, "rho_address")
        pixels = ops.lookup(f"{name}.rho", rho, Az)
        rates = self._blurred(name, pixels)
        columns = self._gradient_columns(name, rates)
        gathered = ops.matvec(f"{name}.Ht_columns", self.H.T, columns)
        Qz = ops.matvec(f"{name}.Q", self.weights["Q"], z, "rho_address")
        slope = ops.lookup(f"{name}.rho_slope", rho.slope, Qz)
        g = ops.multiply(f"{name}.g", slope, gathered, "gradient")
        step = ops.matvec(f"{name}.W", self.weights["W"], g)
        return ops.shrink(f"{name}.z", self.weights["theta"], z, step)

    def _first_layer(self, name: str) -> Signal:
        """At ``z = 0``, both ``ρ`` and ``ρ′`` are its scale, and ``H`` leaves that as it is."""
        ops = self.ops
        scale = ops.observation.rho.scale
        columns = self._gradient_columns(name, scale)
        g = ops.matvec(f"{name}.g", scale * self.H.T, columns, "gradient")
        b = ops.matvec(f"{name}.W", -self.weights["W"], g)
        return ops.shrink(f"{name}.z", self.weights["theta"], b)

    def _blurred(self, name: str, pixels: Signal) -> Signal:
        """Give the rates at a patch's jots."""
        columns = self.ops.matvec(f"{name}.H_columns", self.H, pixels)
        rows = self.ops.transpose(f"{name}.H_turn", columns, self.H.T.shape, (1, 0))
        return self.ops.matvec(f"{name}.H_rows", self.H, rows)

    def _gradient_columns(self, name: str, rates: Signal) -> Signal:
        """Give the jots' gradient after ``Hᵀ`` along the rows, ready for the pass along columns."""
        gradient = self.ops.gradient(f"{name}.jots", self.jots, rates)
        rows = self.ops.matvec(f"{name}.Ht_rows", self.H.T, gradient)
        return self.ops.transpose(f"{name}.Ht_turn", rows, self.H.shape, (1, 0))

    def picture(self, z: Signal) -> Signal:
        ops = self.ops
        Dz = ops.matvec("output.D", self.weights["D"], z, "rho_address")
        patches = ops.lookup("output.rho", ops.observation.rho, Dz, "output")
        return ops.overlap_add("output.x", patches, average=True)


class Independent(Form):
    name = "independent"
    summary = "the paper's"
    format_version = 1
    forward_pass = IndependentPass

    independent_patches = True
    shared_weights = True
    unrolls_ista = True

    syntheses = ("A", "Q", "D")
    analyses = ("W",)

    def weight_shapes(self, shape: Shape) -> WeightShapes:
        return {
            "A": shape.synthesis,
            "Q": shape.synthesis,
            "W": shape.analysis,
            "theta": (shape.atoms,),
            "D": shape.synthesis,
        }

    def halo(self, shape: Shape) -> int:
        return shape.grid.margin

    def curve(self, rho: str) -> str:
        require_choice("rho", rho, CURVES)
        if rho != "paper":
            raise JotnetError(f"rho {rho!r} needs the coupled form; this one takes 'paper'")
        return rho

    def initial_weights(self, shape: Shape, cosines: np.ndarray) -> Weights:
        """The layers start as preconditioned ISTA steps."""
        return {
            "A": cosines,
            "Q": cosines.copy(),
            "D": cosines,
            "W": np.linalg.pinv(cosines),
            "theta": initial_thresholds(shape.atoms) / 10,
        }

    def jots(self, sensor: Sensor) -> JotGroups:
        """Under a Gaussian ``H`` each jot has a rate of its own, so none are pooled."""
        return JotGroups(sensor, pooled=False)

    def imported_rho_scale(self, sensor: Sensor) -> float:
        return sensor.peak

    def imported_stride(self, patch: int) -> int:
        return patch

    def imported_clamp(self, usual: Clamp) -> Clamp:
        """Others train on the plain gradient, so only the window of rates is kept."""
        return replace(usual, gain=np.ones_like(usual.gain), limit=_NO_LIMIT)
