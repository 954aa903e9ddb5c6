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
    """Give ``c``, rounded to sixteenths. With few planes it is larger, to straighten ``θ``."""
    xp = planes.__array_namespace__()
    return xp.floor(16 * xp.minimum(1.25 + 12 / planes**2, 5) + 0.5) / 16


def _angle(ones: Array, planes: Array) -> Array:
    xp = ones.__array_namespace__()
    c = offset(planes)
    lit, dark = (n + c + DELTA * (n > 0) for n in (ones, planes - ones))
    return xp.arctan(xp.sqrt(lit / dark))


class FrameConstants(NamedTuple):
    """Holds all that depends on a frame's ``K`` alone. Each lies between 0 and 1."""

    origin: Array
    """The origin is ``θ(0)``."""
    precision: Array
    """The precision is one over the noise in ``u``, divided by ``PRECISION_SCALE``."""
    span: Array
    """The span is ``cos 2θ(0)``."""
    ceiling: Array
    """The ceiling is the rate that stands for all ones, divided by ``CEILING_SCALE``."""


PRECISION_SCALE = 1024
CEILING_SCALE = 16


def constants(planes: Array) -> FrameConstants:
    """Compute the constants of frames with these numbers of planes."""
    xp = planes.__array_namespace__()
    origin = _angle(0 * planes, planes)
    precision = 2 * (planes + 2 * offset(planes)) / xp.sqrt(planes + 1) / PRECISION_SCALE
    span = xp.cos(2 * origin)
    ceiling = xp.log(16 * planes) / CEILING_SCALE
    return FrameConstants(origin, precision, span, ceiling)


def stabilize(ones: Array, planes: Array) -> Array:
    """Transform counts of ones to ``u``."""
    xp = ones.__array_namespace__()
    return _angle(xp.minimum(ones, planes), planes) - _angle(0 * planes, planes)


def rate(u: Array, frame: FrameConstants) -> Array:
    """Compute ``ρ(u)`` in photons a plane.

    It follows from the share of ones, ``sin u · sin(u + 2θ(0)) / cos 2θ(0)``.
    """
    xp = u.__array_namespace__()
    u = xp.clip(u, 0, np.pi / 2 - 2 * frame.origin)
    share = xp.sin(u) * xp.sin(u + 2 * frame.origin) / frame.span
    highest_share = -xp.expm1(-CEILING_SCALE * frame.ceiling)
    return -xp.log1p(-xp.minimum(share, highest_share))


def anscombe(ones: np.ndarray | int, planes: int) -> np.ndarray:
    """Apply Anscombe's arcsine transform, whose noise is about 1. The network does not use it."""
    return np.sqrt(4 * planes + 2) * np.arcsin(np.sqrt((ones + 3 / 8) / (planes + 3 / 4)))


def expected(rate: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Give the mean of ``u`` at a rate, which is the inverse of ``ρ``."""
    frame = constants(planes)
    return np.arccos(frame.span * (2 * np.exp(-rate) - 1)) / 2 - frame.origin
