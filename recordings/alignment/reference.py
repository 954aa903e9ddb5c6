"""The picture that planes are aligned to, and how far some planes are from fitting it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .nodes import Nodes, pyramid

COARSEST = 8
"""Motion is first sought in blocks of this side."""

Scales = dict[int, np.ndarray]
"""A picture at several scales, by the side of its blocks, from coarse to fine."""

_FEWEST_BLOCKS = 12  # along a side of a scale that is worth searching
_BLUR = 1  # in blocks; it widens a step's reach, and leaves little for interpolation to smooth
_DARKEST = 0.15  # of the mean light; a darker place is not trusted the more for it


def variance_of(shares: np.ndarray) -> np.ndarray:
    """Give the variance of one bit of each pixel that has this share of ones."""
    variance = shares * (1 - shares)
    return variance.clip(min=max(_DARKEST * float(variance.mean()), 1e-9))


def binnings(size: tuple[int, ...]) -> list[int]:
    """List the sides of the blocks in which motion is sought, from coarse to fine."""
    return [side for side in (COARSEST, 4, 2, 1) if min(size) // side >= _FEWEST_BLOCKS] or [1]


def scales_of(shares: np.ndarray) -> Scales:
    """Give a picture at each of its ``binnings``, blurred unless that is its full size."""
    levels = pyramid(shares, COARSEST)
    return {
        side: shares if side == 1 else ndimage.gaussian_filter(levels[side], _BLUR)
        for side in binnings(shares.shape)
    }


class Fit(NamedTuple):
    """Each node's part of the squared error of one plane, in units of its noise."""

    cost: np.ndarray
    gradient: np.ndarray
    """This is half the cost's gradient by the node's vector, ``(2, rows, columns)``."""
    hessian: np.ndarray
    """This is half its Gauss-Newton Hessian, ``(2, 2, rows, columns)``."""


class _Scale:
    def __init__(
        self, shares: np.ndarray, denoised: np.ndarray, binning: int, nodes: Nodes
    ) -> None:
        self.picture = shares
        self.places = np.indices(shares.shape, np.float32)
        self.precision = binning**2 / variance_of(denoised)
        kernel = np.array([-0.5, 0, 0.5]) / binning
        self.slopes = np.stack([ndimage.correlate1d(denoised, kernel, axis) for axis in (0, 1)])
        self.hessian = nodes.collect(self.slopes[:, None] * self.slopes * self.precision, binning)
        self.pixels = nodes.collect(np.ones_like(shares), binning).clip(min=1e-6)


class Reference:
    """The ``shares`` of ones in some ``planes``, at each scale.

    Slopes come from the ``denoised`` picture. Residuals do not, as its bias would pass for motion.
    """

    def __init__(
        self, shares: np.ndarray, denoised: np.ndarray, planes: float, nodes: Nodes
    ) -> None:
        self.planes = planes
        self._nodes = nodes
        smooth = scales_of(denoised)
        self._scales = {
            side: _Scale(picture, smooth[side], side, nodes)
            for side, picture in scales_of(shares).items()
        }

    def fit(self, scales: Scales, field: np.ndarray, binning: int) -> Fit:
        """Compare it with some planes' ``scales``, each pixel at the place that a field gives."""
        scale = self._scales[binning]
        nodes = self._nodes
        places = scale.places + nodes.spread(field / binning, binning)
        seen = ndimage.map_coordinates(scales[binning], places, order=1, mode="nearest")
        last = np.array(seen.shape, np.float32)[:, None, None] - 1
        inside = (abs(places - last / 2) <= last / 2 + 0.5).all(axis=0)
        residual = (without_flicker(seen, scale.picture, inside) - scale.picture) * inside
        weighted = residual * scale.precision
        coverage = nodes.collect(inside.astype(np.float32), binning) / scale.pixels
        return Fit(
            cost=nodes.collect(weighted * residual, binning),
            gradient=nodes.collect(weighted * scale.slopes, binning),
            hessian=scale.hessian * coverage,
        )


def without_flicker(seen: np.ndarray, expected: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Scale a picture to the expected light, because a lamp's flicker is no motion."""
    light = float((seen * where).sum())
    return seen * (float((expected * where).sum()) / light) if light > 0 else seen
