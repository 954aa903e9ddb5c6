"""Calibrating a SPAD array from a recording with no light, and one of an evenly lit field."""

import warnings
from contextlib import closing

import numpy as np

from ..model.physics.hot_pixels import find_hot_in_the_dark, rates_of
from ..model.support.arguments import checked
from ..model.support.errors import JotnetError, JotnetWarning
from ..model.support.files import PathLike
from .calibration import Calibration
from .passes.exposures import cut_into_frames
from .readers.layout import Layout
from .readers.masks import joined
from .readers.recording import Recording

_LIT = 0.1  # counts a plane; no working sensor's typical pixel has as many in the dark
_SATURATED = 4.0  # photons a plane; beyond this, more light hardly gives more ones
_USELESS_ERROR = 0.2  # of a gain; noise that large would pass for dead pixels
_NOTABLE_ERROR = 0.02
_DEAD_BESIDE_NEIGHBOURS = 0.3  # of their median signal
_DEAD_ANYWHERE = 0.05  # of the whole sensor's, for dead areas; vignetting stays above this
_NEIGHBOURHOOD = 5
_SURE = 5.0  # standard deviations


@checked
def calibrate(
    dark: PathLike,
    layout: Layout | None = None,
    *,
    frames: slice | None = None,
    flat: PathLike | None = None,
) -> Calibration:
    """Find the hot pixels and dark rates of a SPAD array, from a recording with no light.

    ``flat`` is a recording of an evenly lit field, which adds each pixel's gain and the dead
    pixels. ``layout`` and ``frames`` apply to both. Their planes must be as long as those of the
    recordings that they are for. A doubt about how they were read is a ``UserWarning``.
    """
    ones, planes = _count(dark, layout, frames)
    rates = rates_of(ones, planes).mean(axis=0)
    typical = np.median(rates)
    if typical > _LIT:
        raise JotnetError(
            f"{dark} is not dark: its typical pixel has {typical:.2g} counts a plane. Cover the "
            "sensor, or find the hot pixels of a lit recording with `bad_pixels='auto'`"
        )
    hot = joined(find_hot_in_the_dark(channel, planes) for channel in ones)
    calibration = Calibration(hot, rates, planes)
    if flat is None:
        return calibration
    return _with_gains(calibration, flat, *_count(flat, layout, frames))


def _count(
    capture: PathLike, layout: Layout | None, frames: slice | None
) -> tuple[np.ndarray, int]:
    with closing(Recording(capture, layout)) as recording:
        exposures = cut_into_frames(recording, frames)
        total = exposures.total(None)
    for note in (*recording.notes, *exposures.notes):
        warnings.warn(note, JotnetWarning, stacklevel=4)
    return total


def _with_gains(dark: Calibration, flat: PathLike, ones: np.ndarray, planes: int) -> Calibration:
    if ones.shape[1:] != dark.dark_rates.shape:
        height, width = dark.dark_rates.shape
        raise JotnetError(
            f"{flat} has planes of {ones.shape[2]}x{ones.shape[1]}, and the dark recording of "
            f"{width}x{height}"
        )
    lit = rates_of(ones, planes).mean(axis=0)
    signal = lit - dark.dark_rates
    typical = float(np.median(signal[~dark.bad_pixels]))
    if typical > _SATURATED or np.median(ones) == planes:
        raise JotnetError(f"{flat} is saturated; light it to about 1 photon a plane, or less")
    variance = np.expm1(np.median(lit)) / planes + np.median(dark.dark_rates) / dark.planes
    noise = float(np.sqrt(variance))
    if noise >= _USELESS_ERROR * typical:
        raise JotnetError(
            f"{flat} is too dark or too short for a flat field: its typical pixel has "
            f"{max(typical, 0) * planes:.0f} photons, and 10,000 measure a gain to 1 %"
        )
    if noise > _NOTABLE_ERROR * typical:
        warnings.warn(
            f"{flat} measures each gain only to {noise / typical:.0%}, and that noise goes into "
            "every picture; record it for longer",
            JotnetWarning,
            stacklevel=4,
        )
    dead = _find_dead(signal, typical, noise) & ~dark.bad_pixels
    bad = dark.bad_pixels | dead
    gains = np.where(bad, 1, signal / signal[~bad].mean())
    return Calibration(bad, dark.dark_rates, dark.planes, gains, dead)


def _find_dead(signal: np.ndarray, typical: float, noise: float) -> np.ndarray:
    from scipy import ndimage

    around = ndimage.median_filter(signal, size=_NEIGHBOURHOOD, mode="mirror")
    weak = (signal < _DEAD_BESIDE_NEIGHBOURS * around) & (around - signal > _SURE * noise)
    return weak | (signal < _DEAD_ANYWHERE * typical)
