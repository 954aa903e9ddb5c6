"""The sensors of the paper's three experiments, and SPAD arrays."""

import math
from itertools import pairwise

import numpy as np

from ..support.arguments import checked
from ..support.errors import require_number
from .sensor import Sensor


def _scattered_tile(ascending: np.ndarray) -> tuple[tuple[int, ...], ...]:
    """Lay thresholds on a lattice, so that neighbouring jots are far apart in threshold."""
    jots = len(ascending)
    step = next(k for k in range(round(0.382 * jots), 2 * jots) if math.gcd(k, jots) == 1)
    tile = ascending[np.arange(jots) * step % jots].reshape(math.isqrt(jots), -1)
    return tuple(map(tuple, tile.tolist()))


LOW_LIGHT = Sensor(5, 3.0, 4, 10.0, _scattered_tile(np.arange(25) * 10 // 25 + 1))


@checked
def exposures_sensor(frames: int) -> Sensor:
    """The sensor of the multiple-exposure experiment, with ``frames`` planes a picture."""
    return Sensor(3, 1.5, frames, 10.0, _scattered_tile(np.arange(1, 10)))


@checked
def hdr_sensor(peak: float = 1e5) -> Sensor:
    """The smallest square pixel whose thresholds cover 0 to ``peak`` photons in one plane.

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
    return Sensor(side, side / 2, 1, float(peak), _scattered_tile(np.array(thresholds)))


SENSORS = {
    "lowlight": LOW_LIGHT,
    "hdr": hdr_sensor(),
    **{f"spad-{planes}": Sensor(1, 0.0, planes, 3.0, ((1,),)) for planes in (4, 16, 64)},
    "spad": Sensor(1, 0.0, 256, 1.0, ((1,),)),
}
