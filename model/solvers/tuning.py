"""Choosing a baseline's setting, on a stock photograph where the truth is unknown."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from ..io.pictures import free_pictures
from ..physics.metrics import sensor_psnr
from ..physics.sensor import Sensor
from . import denoisers

_WHITES = np.geomspace(1e-4, 32, 74)  # a quarter of an octave apart


def best_setting(
    picture: denoisers.Tunable, settings: Sequence[float], truth: np.ndarray, sensor: Sensor
) -> float:
    """Find the setting at which a baseline's picture comes closest to the truth."""
    return max(settings, key=lambda setting: sensor_psnr(picture(setting), truth, sensor))


@lru_cache(maxsize=256)
def stock_setting(prepare: denoisers.Prepare, settings: Sequence[float], sensor: Sensor) -> float:
    """Find the best setting for the stock photograph, with the sensor's peak as its white level."""
    truth = _stock(sensor.high_dynamic_range) * sensor.peak
    picture = prepare(sensor, sensor.simulate_ones(truth, np.random.default_rng(0)))
    return best_setting(picture, settings, truth, sensor)


def matching_white(share: float) -> float:
    """Find the peak rate at which a SPAD array gives this share of ones of the stock photograph.

    It comes in steps, so that the frames of a video share their tuning.
    """
    pixels = _stock(False)[::4, ::4].ravel()
    shares = -np.expm1(-_WHITES[:, None] * pixels).mean(axis=1)
    return float(_WHITES[np.abs(shares - share).argmin()])


@cache
def _stock(hdr: bool) -> np.ndarray:
    return free_pictures(hdr)["astronaut"][32:160, 160:288].copy()
