"""What a dark recording and a flat field say of a SPAD array, and its ``.npz`` file."""

from dataclasses import dataclass

import numpy as np

from ..model.support.arguments import check_fields, checked
from ..model.support.errors import JotnetError, require_number
from ..model.support.files import PathLike, reading
from .members import read_members, write_members

_DARK_ONLY = 1
_WITH_FLAT_FIELD = 2
_WITH_WHITE_GAIN = 3  # the newest format; a file is written in the oldest that holds it
_KEYS = ("jotnet_calibration", "bad_pixels", "dark_rates", "planes")
_FLAT_FIELD_KEYS = ("gains", "dead_pixels")
_WRITER = "`jotnet calibrate`"


@dataclass(frozen=True, eq=False)
class Calibration:
    """The bad pixels, each pixel's dark counts a plane, and the planes that those are from.

    A flat field adds each pixel's gain, whose mean is 1, and says which bad pixels are dead.
    Behind a colour filter, each colour's gains have that mean. Its white pixels then count
    ``white_gain`` times the mean of red, green and blue.
    """

    bad_pixels: np.ndarray
    dark_rates: np.ndarray
    planes: int
    gains: np.ndarray | None = None
    dead_pixels: np.ndarray | None = None
    white_gain: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)

    def images(self) -> dict[str, np.ndarray]:
        """Give the arrays that it has, by their names."""
        return {name: one for name, one in vars(self).items() if isinstance(one, np.ndarray)}

    def check(self) -> None:
        """Refuse arrays that could not have been measured."""
        if len({image.shape for image in self.images().values()}) > 1 or self.bad_pixels.ndim != 2:
            raise JotnetError("the calibration's mask and its rates are not images of one size")
        if not np.isfinite(self.dark_rates).all() or self.dark_rates.min() < 0:
            raise JotnetError("the calibration's dark rates are negative or not finite")
        if self.gains is not None and not (np.isfinite(self.gains).all() and self.gains.min() > 0):
            raise JotnetError("the calibration's gains are not all positive and finite")
        if self.white_gain is not None:
            require_number("the white filter's gain", self.white_gain, 0.01, 100)
            if self.gains is None:
                raise JotnetError("the calibration has a white filter's gain, and no flat field's")


@checked
def save_calibration(path: PathLike, calibration: Calibration) -> None:
    """Write a calibration as ``.npz``, whole or not at all."""
    members = {
        "jotnet_calibration": np.array(_DARK_ONLY),
        "bad_pixels": calibration.bad_pixels,
        "dark_rates": calibration.dark_rates,
        "planes": np.array(calibration.planes),
    }
    if calibration.gains is not None:
        dead = calibration.dead_pixels
        members["jotnet_calibration"] = np.array(_WITH_FLAT_FIELD)
        members["gains"] = calibration.gains
        members["dead_pixels"] = np.zeros(calibration.gains.shape, bool) if dead is None else dead
    if calibration.white_gain is not None:
        members["jotnet_calibration"] = np.array(_WITH_WHITE_GAIN)
        members["white_gain"] = np.array(calibration.white_gain)
    write_members(path, members, compress=True)


@checked
def load_calibration(path: PathLike) -> Calibration:
    """Read a file that ``save_calibration`` or ``jotnet calibrate`` wrote."""
    with reading(path, "calibration") as source:
        members = read_members(source, _KEYS, _WRITER)
        version = members["jotnet_calibration"]
        if version not in (_DARK_ONLY, _WITH_FLAT_FIELD, _WITH_WHITE_GAIN):
            raise JotnetError(
                f"it has format {version}, and this jotnet reads up to {_WITH_WHITE_GAIN}"
            )
        if version >= _WITH_FLAT_FIELD:
            members |= read_members(source, _FLAT_FIELD_KEYS, _WRITER)
        white_gain = None
        if version >= _WITH_WHITE_GAIN:
            white_gain = float(read_members(source, ("white_gain",), _WRITER)["white_gain"])
        if members["bad_pixels"].dtype != bool:
            raise JotnetError("its mask is not an image of True and False")
        calibration = Calibration(
            bad_pixels=members["bad_pixels"],
            dark_rates=members["dark_rates"].astype(float),
            planes=int(members["planes"]),
            gains=members.get("gains"),
            dead_pixels=members.get("dead_pixels"),
            white_gain=white_gain,
        )
        calibration.check()
        return calibration
