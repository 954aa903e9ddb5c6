"""A SPAD's counts on a scale where their noise is even, for any number of planes and any light.

``n`` ones in ``K`` planes become the angle ``θ(n) = atan √(y(n) / y(K − n))``, an arcsine
transform with ``y(n) = n + c + δ·[n > 0]``, and the network works on ``u = θ(n) − θ(0)``. ``c`` and
``δ`` are chosen so that ``rate`` of the mean of ``u`` is the true rate, to 2.5 %, down to no light
at all. So averaging on this scale adds no bias, and ``∂ℓ/∂u`` is proportional to ``u − u(n)``.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array

MOST_PLANES = 65535
DELTA = 3 / 16


def offset(planes: Array) -> Array:
    """``c``, in sixteenths. With few planes it is larger, which straightens the transform."""
    xp = planes.__array_namespace__()
    return xp.floor(16 * xp.minimum(1.25 + 12 / planes**2, 5) + 0.5) / 16


def _angle(ones: Array, planes: Array) -> Array:
    xp, c = ones.__array_namespace__(), offset(planes)
    lit, dark = (n + c + DELTA * (n > 0) for n in (ones, planes - ones))
    return xp.arctan(xp.sqrt(lit / dark))


class Constants(NamedTuple):
    """All that depends on ``K`` alone. Each lies between 0 and 1."""

    origin: Array
    """``θ(0)``."""
    precision: Array
    """One over the noise in ``u``, divided by ``PRECISION_SCALE``."""
    span: Array
    """``cos 2θ(0)``."""
    ceiling: Array
    """The rate that stands for all ones, divided by ``CEILING_SCALE``."""


PRECISION_SCALE, CEILING_SCALE = 1024, 16


def constants(planes: Array) -> Constants:
    xp, origin = planes.__array_namespace__(), _angle(0 * planes, planes)
    precision = 2 * (planes + 2 * offset(planes)) / xp.sqrt(planes + 1) / PRECISION_SCALE
    return Constants(origin, precision, xp.cos(2 * origin), xp.log(16 * planes) / CEILING_SCALE)


def stabilize(ones: Array, planes: Array) -> Array:
    """``u``."""
    xp = ones.__array_namespace__()
    return _angle(xp.minimum(ones, planes), planes) - _angle(0 * planes, planes)


def rate(u: Array, known: Constants) -> Array:
    """``ρ(u)``: photons a plane, from the share of ones ``sin u · sin(u + 2θ(0)) / cos 2θ(0)``."""
    xp = u.__array_namespace__()
    u = xp.clip(u, 0, np.pi / 2 - 2 * known.origin)
    share = xp.sin(u) * xp.sin(u + 2 * known.origin) / known.span
    return -xp.log1p(-xp.minimum(share, -xp.expm1(-CEILING_SCALE * known.ceiling)))


def anscombe(ones: np.ndarray | int, planes: int) -> np.ndarray:
    """Anscombe's own arcsine transform, whose noise is about 1. The network does not use it."""
    return np.sqrt(4 * planes + 2) * np.arcsin(np.sqrt((ones + 3 / 8) / (planes + 3 / 4)))


def expected(rate: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """The inverse of ``rate``, and so the mean of ``u``."""
    known = constants(planes)
    return np.arccos(known.span * (2 * np.exp(-rate) - 1)) / 2 - known.origin
