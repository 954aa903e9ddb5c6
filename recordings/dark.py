"""Calibrating a SPAD array from a recording with no light, and one of an evenly lit field."""

import warnings
from contextlib import closing
from dataclasses import replace

import numpy as np

from ..model.io.by_name import checked_by_name
from ..model.physics.cfa import NONE, RED, WHITE, Cfa
from ..model.physics.hot_pixels import find_hot_in_the_dark, rates_of
from ..model.physics.mosaic import mosaic_period
from ..model.physics.white_gain import colour_means, white_gain_of
from ..model.support.errors import JotnetError, JotnetWarning
from ..model.support.files import PathLike
from .calibration import Calibration
from .passes.exposures import cut_into_frames
from .passes.filters import place_filter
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


@checked_by_name
def calibrate(
    dark: PathLike,
    layout: Layout | None = None,
    *,
    frames: slice | None = None,
    flat: PathLike | None = None,
    cfa: Cfa | None = None,
) -> Calibration:
    """Find the hot pixels and dark rates of a SPAD array, from a recording with no light.

    ``flat`` is a recording of an evenly lit field, which adds each pixel's gain and the dead
    pixels. ``layout`` and ``frames`` apply to both. Their planes must be as long as those of the
    recordings that they are for. A doubt about how they were read is a ``UserWarning``.
    Behind the colour filter ``cfa``, a pixel's gain is against those of its own colour.
    """
    ones, planes, _ = _count(dark, layout, frames, None)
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
    return _with_gains(calibration, flat, *_count(flat, layout, frames, cfa))


def _count(
    capture: PathLike, layout: Layout | None, frames: slice | None, cfa: Cfa | None
) -> tuple[np.ndarray, int, Cfa | None]:
    """Give a capture's ones and its planes, and any filter as it lies on them."""
    with closing(Recording(capture, layout)) as recording:
        exposures = cut_into_frames(recording, frames)
        ones, planes = exposures.total(None)
        placed = place_filter(exposures, cfa) if cfa else None
    for note in (*recording.notes, *exposures.notes, *(placed.notes if placed else ())):
        warnings.warn(note, JotnetWarning, stacklevel=4)
    return ones, planes, placed.cfa if placed else None


def _with_gains(
    dark: Calibration, flat: PathLike, ones: np.ndarray, planes: int, cfa: Cfa | None
) -> Calibration:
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
    if cfa:
        return _behind_filter(dark, flat, signal, noise, cfa)
    if len(ones) == 1 and mosaic_period(ones[0], dark.bad_pixels):
        warnings.warn(
            f"{flat} seems to show a colour mosaic, whose colours will be taken for the pixels' "
            "gains; give its filter with `cfa=`",
            JotnetWarning,
            stacklevel=4,
        )
    return _evened(dark, signal, typical, noise)


def _evened(dark: Calibration, signal: np.ndarray, typical: float, noise: float) -> Calibration:
    dead = _find_dead(signal, typical, noise) & ~dark.bad_pixels
    bad = dark.bad_pixels | dead
    gains = np.where(bad, 1, signal / signal[~bad].mean())
    return Calibration(bad, dark.dark_rates, dark.planes, gains, dead)


def _behind_filter(
    dark: Calibration, flat: PathLike, signal: np.ndarray, noise: float, cfa: Cfa
) -> Calibration:
    """Take each colour's own level out first, so that the pictures keep the sensor's photons."""
    codes = cfa.codes(*signal.shape)
    levels = colour_means(signal, np.where(dark.bad_pixels, NONE, codes))
    weakest = float(levels[RED:WHITE].min())
    if noise >= _USELESS_ERROR * weakest:
        raise JotnetError(f"{flat} has too little of one colour; light it with white, for longer")
    relative = signal / levels[codes]
    found = _evened(dark, relative, 1, noise / weakest)
    levels = colour_means(signal, np.where(found.bad_pixels, NONE, codes))
    gains = np.where(found.bad_pixels, 1, signal / levels[codes])
    return replace(found, gains=gains, white_gain=white_gain_of(levels) if cfa.has_white else None)


def _find_dead(signal: np.ndarray, typical: float, noise: float) -> np.ndarray:
    from scipy import ndimage

    around = ndimage.median_filter(signal, size=_NEIGHBOURHOOD, mode="mirror")
    weak = (signal < _DEAD_BESIDE_NEIGHBOURS * around) & (around - signal > _SURE * noise)
    return weak | (signal < _DEAD_ANYWHERE * typical)
