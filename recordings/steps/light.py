"""Noticing a capture that is far from the light that a model was trained for."""

from dataclasses import dataclass

import numpy as np

from ...model.model import Model
from ...model.physics.bad_pixels import Mask
from ...model.physics.sensor import USE_SPAD, Sensor

_FAR = 8  # how many times darker than the dimmest white a capture's mean may be
_DIMMEST_HDR = 1e-3  # of an HDR sensor's peak
_SATURATED = 0.99  # of a frame's bits
_TELLING = 0.8  # a pixel with more ones than this share says little about its thresholds
_FEWEST_ONES = 10
_ALIKE = 0.7  # high thresholds that fire this often, relative to low ones, are not higher


@dataclass(frozen=True)
class LightWarnings:
    """The ``first`` warning about the light, and how many of the ``frames`` were ``warned`` of."""

    frames: int = 0
    warned: int = 0
    first: str | None = None

    def after(self, warnings: list[str | None]) -> "LightWarnings":
        """Add some frames, each given by its warning or None."""
        given = [warning for warning in warnings if warning]
        first = self.first or next(iter(given), None)
        return LightWarnings(self.frames + len(warnings), self.warned + len(given), first)

    def notes(self) -> list[str]:
        if not self.first:
            return []
        if self.frames == 1:
            return [self.first]
        return [f"{self.first} (in {self.warned:,} of {self.frames:,} pictures)"]


def brightness_note(model: Model, ones: np.ndarray, bad: Mask) -> str | None:
    """Warn if a frame has more ones than a white picture, or as few as a near black one."""
    sensor = model.sensor
    if bad is not None:
        bad_jots = bad.repeat(sensor.oversampling, axis=0).repeat(sensor.oversampling, axis=1)
        ones = ones[~bad_jots]
    share = ones.sum(dtype=np.int64) / ones.size / sensor.frames
    if model.any_planes:
        return _beyond_any_model(share)

    dimming = _DIMMEST_HDR if sensor.high_dynamic_range else model.training.get("dimmest", 1)
    dimmest = sensor.peak * dimming
    if share > _share_of_ones(sensor, sensor.peak):
        kind = "brighter"
        white = f"brightest white, {sensor.peak:g}"
        expected = _share_of_ones(sensor, sensor.peak)
    elif share < _share_of_ones(sensor, dimmest / _FAR):
        kind = "darker"
        white = f"dimmest white, {dimmest:.3g}"
        expected = _share_of_ones(sensor, dimmest)
    else:
        return None
    note = (
        f"the capture is far {kind} than {model.name} was trained for: {share:.1%} of its bits "
        f"are ones, and the model's {white} photons a plane, gives {expected:.1%}"
    )
    return f"{note}. {USE_SPAD}" if sensor.is_spad else note


def threshold_note(sensor: Sensor, ones: np.ndarray) -> str | None:
    """Warn if jots of the highest threshold fire about as often as those of the lowest."""
    side = sensor.oversampling
    thresholds = sensor.pixel_thresholds
    lowest = thresholds.min()
    highest = thresholds.max()
    by_pixel = ones.reshape(-1, side, ones.shape[1] // side, side).swapaxes(1, 2) / sensor.frames
    telling = by_pixel[by_pixel.mean(axis=(2, 3)) < _TELLING]
    low = telling[:, thresholds == lowest]
    high = telling[:, thresholds == highest]
    if lowest == highest or high.sum() * sensor.frames < _FEWEST_ONES:
        return None
    if high.mean() < _ALIKE * low.mean():
        return None
    return (
        f"the bits do not fit this sensor: its jots of threshold {highest} fire in "
        f"{high.mean():.0%} of planes, and those of {lowest} in {low.mean():.0%}. {USE_SPAD}"
    )


def _share_of_ones(sensor: Sensor, rate: float) -> float:
    from scipy import special

    return float(special.gammainc(sensor.pixel_thresholds, rate).mean())


def _beyond_any_model(share: float) -> str | None:
    if share > _SATURATED:
        return (
            f"the capture is saturated: {share:.1%} of its bits are ones, so its rates may be "
            "higher than they come out; use less light or shorter planes"
        )
    return None if share else "the capture holds no photon: all of its bits are zeros"
