"""Noticing a capture that is far from the light that a model was trained for."""

import numpy as np

from ..model import Model
from ..physics.sensor import USE_SPAD, Sensor

_FAR = 8  # how many times darker than the dimmest white a capture's mean may be
_SATURATED = 0.99


def brightness_note(model: Model, ones: np.ndarray, bad: np.ndarray | None) -> str | None:
    """A warning if an exposure has more ones than a white picture, or those of a near black one."""
    sensor, s = model.sensor, model.sensor.oversampling
    good = ones if bad is None else ones[~bad.repeat(s, axis=0).repeat(s, axis=1)]
    share = good.sum(dtype=np.int64) / good.size / sensor.frames
    if model.any_planes:
        return _beyond_any_model(share)

    def share_at(rate: float) -> float:
        from scipy import special

        return float(special.gammainc(sensor.pixel_thresholds, rate).mean())

    peak = sensor.peak
    dimmest = peak * (1e-3 if sensor.high_dynamic_range else model.training.get("dimmest", 1))
    if share > share_at(peak):
        kind, white, expected = "brighter", f"brightest white, {peak:g}", share_at(peak)
    elif share < share_at(dimmest / _FAR):
        kind, white, expected = "darker", f"dimmest white, {dimmest:.3g}", share_at(dimmest)
    else:
        return None
    advice = f". {USE_SPAD}" * sensor.is_spad
    return (
        f"the capture is far {kind} than {model.name} was trained for: {share:.1%} of its bits "
        f"are ones, and the model's {white} photons a plane, gives {expected:.1%}{advice}"
    )


def threshold_note(sensor: Sensor, ones: np.ndarray) -> str | None:
    """A warning if jots of the highest threshold fire about as often as those of the lowest."""
    s, thresholds = sensor.oversampling, sensor.pixel_thresholds
    by_pixel = ones.reshape(-1, s, ones.shape[1] // s, s).swapaxes(1, 2) / sensor.frames
    unsaturated = by_pixel[by_pixel.mean(axis=(2, 3)) < 0.8]
    low, high = (unsaturated[:, thresholds == t] for t in (thresholds.min(), thresholds.max()))
    if thresholds.min() == thresholds.max() or high.sum() * sensor.frames < 10:
        return None
    if high.mean() < 0.7 * low.mean():
        return None
    return (
        f"the bits do not fit this sensor: its jots of threshold {thresholds.max()} fire in "
        f"{high.mean():.0%} of planes, and those of {thresholds.min()} in {low.mean():.0%}. "
        + USE_SPAD
    )


def _beyond_any_model(share: float) -> str | None:
    if share > _SATURATED:
        return (
            f"the capture is saturated: {share:.1%} of its bits are ones, so its rates may be "
            "higher than they come out; use less light or shorter planes"
        )
    return None if share else "the capture holds no photon: all of its bits are zeros"
