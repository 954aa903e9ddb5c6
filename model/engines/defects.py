"""A recording's bad pixels and dark counts: given, found in it, or calibrated in the dark."""

import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ..io.calibration import Calibration, dark_level
from ..io.captures import cameras
from ..io.captures.display import AUTO
from ..io.captures.exposures import Exposures
from ..io.captures.layout import Layout
from ..io.captures.recording import Recording
from ..io.masks import joined
from ..physics.bad_pixels import Mask, pixel_mask
from ..physics.hot_pixels import find_hot_in_the_dark, find_hot_pixels, rates_of
from ..support.errors import JotnetError
from ..support.files import PathLike

BadPixels = np.ndarray | str | Sequence[np.ndarray | str] | None
"""A mask, ``"auto"``, or a list of those to join."""

_PLANES_TO_FIND, _PLANES_TO_NOTICE, _SIDE_TO_NOTICE = 4096, 256, 512
_NOTICED = 0.002  # of the pixels
_LIT = 0.1  # photons a plane


@dataclass(frozen=True, eq=False)
class Defects:
    """The pixels to leave out, the rates to take off each picture, and what to tell the user."""

    bad: Mask
    dark: np.ndarray | None
    notes: list[str]


def as_list(bad_pixels: BadPixels, calibration: Calibration | None) -> list[np.ndarray | str]:
    given: list = list(bad_pixels) if isinstance(bad_pixels, list | tuple) else [bad_pixels]
    if [len(shape) for shape in set(map(np.shape, given))] == [1]:  # the rows of a single mask
        given = [given]
    given = [one for one in given if one is not None]
    if words := [one for one in given if isinstance(one, str) and one != AUTO]:
        raise JotnetError(f"bad_pixels is {words[0]!r}; expected {AUTO!r}, or a mask of read_mask")
    masks = [one if isinstance(one, str) else np.asarray(one, bool) for one in given]
    return [*masks, calibration.bad_pixels] if calibration else masks


def open_to_fit(path: PathLike, layout: Layout, masks: list[np.ndarray | str]) -> Recording:
    """A mask of a SwissSPAD2's active area tells what the camera is."""
    recording = Recording(path, layout)
    active = cameras.ACTIVE_SIZES.get((recording.shape[1], recording.shape[2]))
    if layout.camera or active not in [np.shape(mask) for mask in masks]:
        return recording
    recording.close()
    recording = Recording(path, replace(layout, camera=cameras.GREY))
    recording.notes.append(
        f"the mask has the size of a SwissSPAD2's active area, so the planes were cropped to it, "
        f"as with --camera {cameras.GREY}; for the colour camera give --camera {cameras.COLOUR}"
    )
    return recording


def find_defects(
    exposures: Exposures, masks: list[np.ndarray | str], calibration: Calibration | None
) -> Defects:
    camera, sensor, notes = exposures.recording.layout.camera, exposures.sensor, []

    def as_read(image: np.ndarray) -> np.ndarray:
        stored = camera and image.shape in cameras.ACTIVE_SIZES
        return cameras.active_area(camera or "", image[None])[0] if stored else image

    given = [as_read(mask) for mask in masks if not isinstance(mask, str)]
    found = [pixel_mask(mask, sensor, *exposures.size) for mask in given]
    if (len(given) < len(masks) or calibration) and not sensor.is_spad:
        raise JotnetError(
            "--bad-pixels auto and --dark are for SPAD arrays, and this sensor is none; "
            "give --model spad, or a mask"
        )
    if len(given) < len(masks):
        found.append(hot_pixels_in(exposures))
    elif sensor.is_spad and not masks:
        middle = [slice(max(side - _SIDE_TO_NOTICE, 0) // 2, None) for side in exposures.size]
        ones, planes = exposures.total(_PLANES_TO_NOTICE)
        hot = _in_any(ones[:, *middle][:, :_SIDE_TO_NOTICE, :_SIDE_TO_NOTICE], planes)
        if is_notable(hot):
            notes.append(
                f"{hot.mean():.1%} of the pixels seem hot, and will leave marks; "
                "give --bad-pixels auto, or a mask"
            )
    found.append(cameras.missing_pixels(camera, exposures.size))
    present = [mask for mask in found if mask is not None]
    bad = joined(present) if present else None
    if not given and bad is not None and not bad.any():
        bad = None
    dark = None
    if calibration and bad is not None:
        dark = dark_level(as_read(calibration.dark_rates), bad)
    return Defects(bad, dark, notes)


def hot_pixels_in(exposures: Exposures) -> np.ndarray:
    """At its start, and in any colour."""
    return _in_any(*exposures.total(_PLANES_TO_FIND))


def _in_any(ones: np.ndarray, planes: int) -> np.ndarray:
    return joined(find_hot_pixels(channel, planes) for channel in ones)


def is_notable(hot: np.ndarray) -> bool:
    return bool(hot.sum() >= max(_NOTICED * hot.size, 5))


def calibrate(
    dark: PathLike, layout: Layout | None = None, *, frames: slice | None = None
) -> Calibration:
    """The hot pixels and dark rates of a SPAD array, from a recording with no light.

    Its planes must be as long as those of the recordings that it is for. A doubt about how it was
    read is a ``UserWarning``.
    """
    with closing(Recording(dark, layout)) as recording:
        ones, planes = (exposures := Exposures.of_spad(recording, frames)).total(None)
    for note in (*recording.notes, *exposures.notes):
        warnings.warn(note, stacklevel=2)
    rates = rates_of(ones, planes).mean(axis=0)
    if (typical := np.median(rates)) > _LIT:
        raise JotnetError(
            f"{dark} is not dark: its typical pixel has {typical:.2g} counts a plane. Cover the "
            "sensor, or find the hot pixels of a lit recording with --bad-pixels auto"
        )
    hot = joined(find_hot_in_the_dark(channel, planes) for channel in ones)
    return Calibration(hot, rates, planes)
