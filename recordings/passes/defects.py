"""A recording's bad pixels: those that were given, and those that are found in it."""

from dataclasses import dataclass, replace

import numpy as np

from ...model.physics.cfa import Cfa
from ...model.physics.hot_pixels import find_hot_in_mosaic, find_hot_pixels
from ...model.physics.mosaic import mosaic_period
from ...model.support.errors import JotnetError
from ..calibration import Calibration
from ..readers import cameras
from ..readers.masks import joined
from ..steps.mask import BadPixels, asks_for_search, given_masks
from .exposures import Exposures

_PLANES_TO_FIND = 4096
_PLANES_TO_NOTICE = 256
_SIDE_TO_NOTICE = 512  # only the middle of a larger sensor is searched for a warning
_NOTABLE_SHARE = 0.002
_FEWEST_NOTABLE = 5


@dataclass(frozen=True, eq=False)
class Defects:
    """Masks and a calibration for the planes as they are read, and what to tell the user."""

    masks: list[np.ndarray]
    calibration: Calibration | None
    notes: list[str]


def find_defects(
    exposures: Exposures, bad_pixels: BadPixels, calibration: Calibration | None, cfa: Cfa | None
) -> Defects:
    """Gather the masks. Look whether a SPAD array needs a mask or a ``cfa``, and has none."""
    camera = exposures.recording.layout.camera
    is_spad = exposures.sensor.is_spad
    search = asks_for_search(bad_pixels)
    if (search or calibration) and not is_spad:
        raise JotnetError(
            "`bad_pixels='auto'` and `calibration=` are for SPAD arrays, and this sensor is none; "
            "give `model='spad'`, or a mask"
        )
    given = [_as_read(mask, camera) for mask in given_masks(bad_pixels)]
    found = [cameras.missing_pixels(camera, exposures.size)]
    notes = []
    if is_spad:
        ones, planes = exposures.total(_PLANES_TO_FIND if search else _PLANES_TO_NOTICE)
        if not cfa:
            notes = mosaic_notes(ones, given, camera)
        if search:
            found.append(hot_pixels_in(ones, planes, cfa))
        elif not given and not calibration:
            notes += _hot_pixel_notes(ones, planes, cfa)
    if calibration:
        images = {name: _as_read(image, camera) for name, image in calibration.images().items()}
        if calibration.gains is not None:  # a row that the chip lacks has no gain to undo
            images["gains"] = np.where(images["gains"] > 0, images["gains"], 1)
        calibration = replace(calibration, **images)  # type: ignore[arg-type]
    masks = given + [mask for mask in found if mask is not None and mask.any()]
    return Defects(masks, calibration, notes)


def count_for_search(exposures: Exposures) -> tuple[np.ndarray, int]:
    """Count the ones at a recording's start. Returns them by channel, and the planes taken."""
    return exposures.total(_PLANES_TO_FIND)


def hot_pixels_in(ones: np.ndarray, planes: int, cfa: Cfa | None = None) -> np.ndarray:
    """Find the pixels that are hot in any channel."""
    if cfa:
        from ...model.physics.hot_behind_filter import find_hot_behind  # it imports SciPy

        return find_hot_behind(cfa, ones[0], planes)
    period = _mosaic_period(ones, [])
    if period:
        return find_hot_in_mosaic(ones[0], planes, period)
    return joined(find_hot_pixels(channel, planes) for channel in ones)


def mosaic_notes(ones: np.ndarray, masks: list[np.ndarray], camera: str | None) -> list[str]:
    """Warn of a colour mosaic, unless the masks leave its filtered pixels out."""
    period = _mosaic_period(ones, masks)
    if camera == cameras.COLOUR and (period or not masks):
        seen = "this camera has a colour mosaic"
    elif period:
        seen = (
            f"the sensor seems to have a colour mosaic that repeats every {period}x{period} pixels"
        )
    else:
        return []
    return [
        f"{seen}, which will leave a pattern in a grey picture. For colour, give its Bayer order "
        "or its map with `cfa=`, and `model='spad-colour'`"
    ]


def is_notable(hot: np.ndarray) -> bool:
    """Tell whether there are enough hot pixels to spoil a picture."""
    return bool(hot.sum() >= max(_NOTABLE_SHARE * hot.size, _FEWEST_NOTABLE))


def _as_read(image: np.ndarray, camera: str | None) -> np.ndarray:
    """Take a camera's dead margins off an image of its whole chip."""
    if camera and image.shape in cameras.ACTIVE_SIZES:
        return cameras.active_area(camera, image[None])[0]
    return image


def _mosaic_period(ones: np.ndarray, masks: list[np.ndarray]) -> int | None:
    if len(ones) > 1:  # the colours are apart already
        return None
    fitting = [_middle(mask) for mask in masks if mask.shape == ones[0].shape]
    bad = joined(fitting) if fitting else None
    return mosaic_period(_middle(ones[0]), bad)


def _middle(images: np.ndarray) -> np.ndarray:
    top, left = (max(side - _SIDE_TO_NOTICE, 0) // 2 for side in images.shape[-2:])
    return images[..., top : top + _SIDE_TO_NOTICE, left : left + _SIDE_TO_NOTICE]


def _hot_pixel_notes(ones: np.ndarray, planes: int, cfa: Cfa | None) -> list[str]:
    if cfa:  # a corner keeps the filter in register
        hot = hot_pixels_in(ones[:, :_SIDE_TO_NOTICE, :_SIDE_TO_NOTICE], planes, cfa)
    else:
        hot = hot_pixels_in(_middle(ones), planes)
    if not is_notable(hot):
        return []
    return [
        f"{hot.mean():.1%} of the pixels seem hot, and will leave marks; "
        "give `bad_pixels='auto'`, or a mask"
    ]
