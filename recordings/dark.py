"""Calibrating a SPAD array from a recording with no light."""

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


@checked
def calibrate(
    dark: PathLike, layout: Layout | None = None, *, frames: slice | None = None
) -> Calibration:
    """Find the hot pixels and dark rates of a SPAD array, from a recording with no light.

    Its planes must be as long as those of the recordings that it is for. A doubt about how it was
    read is a ``UserWarning``.
    """
    with closing(Recording(dark, layout)) as recording:
        exposures = cut_into_frames(recording, frames)
        ones, planes = exposures.total(None)
    for note in (*recording.notes, *exposures.notes):
        warnings.warn(note, JotnetWarning, stacklevel=3)
    rates = rates_of(ones, planes).mean(axis=0)
    typical = np.median(rates)
    if typical > _LIT:
        raise JotnetError(
            f"{dark} is not dark: its typical pixel has {typical:.2g} counts a plane. Cover the "
            "sensor, or find the hot pixels of a lit recording with `bad_pixels='auto'`"
        )
    hot = joined(find_hot_in_the_dark(channel, planes) for channel in ones)
    return Calibration(hot, rates, planes)
