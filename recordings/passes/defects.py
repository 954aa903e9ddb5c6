"""A recording's bad pixels: those that were given, and those that are found in it."""

from dataclasses import dataclass, replace

import numpy as np

from ...model.physics.hot_pixels import find_hot_pixels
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
    exposures: Exposures, bad_pixels: BadPixels, calibration: Calibration | None
) -> Defects:
    """Gather the masks. Without any, look whether a SPAD array needs one."""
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
    if search:
        found.append(hot_pixels_in(exposures))
    elif is_spad and not given and not calibration:
        notes = _notice_hot_pixels(exposures)
    if calibration:
        images = {name: _as_read(image, camera) for name, image in calibration.images().items()}
        if calibration.gains is not None:  # a row that the chip lacks has no gain to undo
            images["gains"] = np.where(images["gains"] > 0, images["gains"], 1)
        calibration = replace(calibration, **images)  # type: ignore[arg-type]
    masks = given + [mask for mask in found if mask is not None and mask.any()]
    return Defects(masks, calibration, notes)


def hot_pixels_in(exposures: Exposures) -> np.ndarray:
    """Find the pixels that are hot at a recording's start, in any colour."""
    return _hot_in_any_channel(*exposures.total(_PLANES_TO_FIND))


def is_notable(hot: np.ndarray) -> bool:
    """Tell whether there are enough hot pixels to spoil a picture."""
    return bool(hot.sum() >= max(_NOTABLE_SHARE * hot.size, _FEWEST_NOTABLE))


def _as_read(image: np.ndarray, camera: str | None) -> np.ndarray:
    """Take a camera's dead margins off an image of its whole chip."""
    if camera and image.shape in cameras.ACTIVE_SIZES:
        return cameras.active_area(camera, image[None])[0]
    return image


def _notice_hot_pixels(exposures: Exposures) -> list[str]:
    ones, planes = exposures.total(_PLANES_TO_NOTICE)
    top, left = (max(side - _SIDE_TO_NOTICE, 0) // 2 for side in exposures.size)
    middle = ones[:, top : top + _SIDE_TO_NOTICE, left : left + _SIDE_TO_NOTICE]
    hot = _hot_in_any_channel(middle, planes)
    if not is_notable(hot):
        return []
    return [
        f"{hot.mean():.1%} of the pixels seem hot, and will leave marks; "
        "give `bad_pixels='auto'`, or a mask"
    ]


def _hot_in_any_channel(ones: np.ndarray, planes: int) -> np.ndarray:
    return joined(find_hot_pixels(channel, planes) for channel in ones)
