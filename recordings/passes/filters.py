"""A recording's colour filter: where its map lies on the planes, and its white pixels' gain."""

from dataclasses import dataclass

import numpy as np

from ...model.physics.bad_pixels import Mask
from ...model.physics.cfa import NONE, RED, WHITE, Cfa
from ...model.physics.hot_pixels import unbiased_rates
from ...model.physics.white_gain import colour_means, white_gain_of
from ..readers import cameras
from ..readers.source import require_mosaic
from .exposures import Exposures

_PLANES = 1024  # at the recording's start
_CLEARLY_BETTER = 0.8  # of the other placement's misfit
_NOTABLE_GAIN = 1.1
_SURE = 5.0  # standard deviations
_GAIN_RANGE = (0.5, 10)  # a filter passes no more light than none, so much less is a wrong map


@dataclass(frozen=True)
class Placed:
    """The ``cfa`` of the planes as they are read, and what to tell the user."""

    cfa: Cfa
    notes: list[str]


def place_filter(exposures: Exposures, cfa: Cfa) -> Placed:
    """Bring a filter, which is that of the stored planes, onto the planes as they are read."""
    require_mosaic(exposures.recording)
    camera = exposures.recording.layout.camera
    size = exposures.size
    if camera and cfa.pattern.shape != size:
        stored = cameras.stored_size(size)
        placed = _under_camera(exposures, cfa, camera, stored)
        return Placed(placed.cfa, _size_notes(cfa, stored) + placed.notes)
    return Placed(cfa, _size_notes(cfa, size))


def _size_notes(cfa: Cfa, size: tuple[int, int]) -> list[str]:
    if cfa.is_tile or cfa.pattern.shape == size:
        return []
    height, width = size
    return [
        f"the filter map is {cfa.name}, and the planes are {width}x{height}; their top left "
        "corners were taken to be the same pixel"
    ]


def _under_camera(exposures: Exposures, cfa: Cfa, camera: str, stored: tuple[int, int]) -> Placed:
    """Crop and reorder a map as the planes are, unless the counts show that it is so already.

    photoncube's map has the stored size, and yet it lays that on the planes after their correction.
    """
    codes = cameras.active_area(camera, cfa.codes(*stored)[None])[0]
    codes = np.where(codes == NONE, np.roll(codes, 1, axis=0), codes)  # a row that the chip lacks
    if cfa.is_tile:
        return Placed(Cfa.of(codes), [])
    (ones,), _ = exposures.total(_PLANES)
    corrected = cfa.codes(*exposures.size)
    if _misfit(ones, corrected) >= _CLEARLY_BETTER * _misfit(ones, codes):
        return Placed(Cfa.of(codes), [])
    note = "the counts fit the filter map as one of the corrected planes, so it was not cropped"
    return Placed(Cfa.of(corrected), [note])


def _misfit(ones: np.ndarray, codes: np.ndarray) -> float:
    """Say how far each coloured pixel is from the next of its colour. Hot ones count for little."""
    roots = np.sqrt(ones)
    steps = [np.abs(np.diff(roots[codes == code])) for code in range(RED, WHITE)]
    return float(np.minimum(np.concatenate(steps), roots.mean()).mean())


def measured_white_gain(exposures: Exposures, cfa: Cfa, bad: Mask) -> float | None:
    """Find the white pixels' gain from the scene itself, if that is surely far from 1."""
    (ones,), planes = exposures.total(_PLANES)
    codes = cfa.codes(*ones.shape)
    if bad is not None:
        codes = np.where(bad, NONE, codes)
    coloured_ones = ones[(codes != NONE) & (codes != WHITE)].sum()
    if not coloured_ones:
        return None
    rates = unbiased_rates(planes)[ones]
    gain = white_gain_of(colour_means(rates, codes))
    least = max(np.log(_NOTABLE_GAIN), _SURE / np.sqrt(coloured_ones))
    low, high = _GAIN_RANGE
    return float(f"{gain:.3g}") if low < gain < high and abs(np.log(gain)) > least else None
