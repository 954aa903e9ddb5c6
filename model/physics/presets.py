"""The sensors of the paper's three experiments, and SPAD arrays."""

import math
from itertools import pairwise

import numpy as np

from ..support.arguments import checked
from ..support.errors import require_number
from .sensor import Sensor

_GOLDEN_SECTION = 0.382  # steps of this share of a circle spread points most evenly


def _scattered_tile(ascending: np.ndarray) -> tuple[tuple[int, ...], ...]:
    """Lay thresholds on a lattice, so that neighbouring jots are far apart in threshold."""
    jots = len(ascending)
    step = round(_GOLDEN_SECTION * jots)
    while math.gcd(step, jots) != 1:  # so that every threshold is used
        step += 1
    tile = ascending[np.arange(jots) * step % jots].reshape(math.isqrt(jots), -1)
    return tuple(map(tuple, tile.tolist()))


LOW_LIGHT = Sensor(
    oversampling=5,
    psf_sigma=3.0,
    frames=4,
    peak=10.0,
    thresholds=_scattered_tile(np.arange(25) * 10 // 25 + 1),
)


@checked
def exposures_sensor(frames: int) -> Sensor:
    """Make the sensor of the multiple-exposure experiment, with ``frames`` planes a picture."""
    tile = _scattered_tile(np.arange(1, 10))
    return Sensor(oversampling=3, psf_sigma=1.5, frames=frames, peak=10.0, thresholds=tile)


@checked
def hdr_sensor(peak: float = 1e5) -> Sensor:
    """Make the smallest square pixel whose thresholds cover 0 to ``peak`` photons in one plane.

    A jot is informative within ``q ± 2√q``, so thresholds lie 2 apart in ``√q``. Jots that are
    left over go where the ratio of neighbouring thresholds is largest, which is the dark end.
    """
    require_number("the peak of an HDR sensor", peak, 100, 1e6)
    thresholds = [(2 * k + 1) ** 2 for k in range(round(math.sqrt(peak) / 2))]
    side = math.ceil(math.sqrt(len(thresholds)))
    while len(thresholds) < side**2:
        gaps = [(low, high) for low, high in pairwise(thresholds) if high - low > 1]
        low, high = max(gaps, key=lambda gap: gap[1] / gap[0])
        thresholds = sorted([*thresholds, round(math.sqrt(low * high))])
    tile = _scattered_tile(np.array(thresholds))
    return Sensor(oversampling=side, psf_sigma=side / 2, frames=1, peak=peak, thresholds=tile)


def _spad_sensor(planes: int, peak: float) -> Sensor:
    return Sensor(oversampling=1, psf_sigma=0.0, frames=planes, peak=peak, thresholds=((1,),))


SENSORS = {
    "lowlight": LOW_LIGHT,
    "hdr": hdr_sensor(),
    "spad-4": _spad_sensor(4, peak=3.0),
    "spad-16": _spad_sensor(16, peak=3.0),
    "spad-64": _spad_sensor(64, peak=3.0),
    "spad": _spad_sensor(256, peak=1.0),
}
