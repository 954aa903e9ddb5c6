"""What a dark recording says of a SPAD array, and its ``.npz`` file."""

from dataclasses import dataclass

import numpy as np

from ..model.support.arguments import check_fields, checked
from ..model.support.errors import JotnetError
from ..model.support.files import PathLike, reading
from .members import read_members, write_members

_VERSION = 1
_KEYS = ("jotnet_calibration", "bad_pixels", "dark_rates", "planes")


@dataclass(frozen=True, eq=False)
class Calibration:
    """The hot pixels, each pixel's dark counts a plane, and the planes that they are from."""

    bad_pixels: np.ndarray
    dark_rates: np.ndarray
    planes: int

    def __post_init__(self) -> None:
        check_fields(self)


@checked
def save_calibration(path: PathLike, calibration: Calibration) -> None:
    """Write a calibration as ``.npz``, whole or not at all."""
    members = {
        "jotnet_calibration": np.array(_VERSION),
        "bad_pixels": calibration.bad_pixels,
        "dark_rates": calibration.dark_rates,
        "planes": np.array(calibration.planes),
    }
    write_members(path, members, compress=True)


@checked
def load_calibration(path: PathLike) -> Calibration:
    """Read a file that ``save_calibration`` or ``jotnet calibrate`` wrote."""
    with reading(path, "calibration") as source:
        members = read_members(source, _KEYS, "`jotnet calibrate`")
        version = members["jotnet_calibration"]
        if version != _VERSION:
            raise JotnetError(f"it has format {version}, and this jotnet reads {_VERSION}")
        bad = members["bad_pixels"]
        rates = members["dark_rates"]
        alike = bad.dtype == bool and bad.ndim == 2 and bad.shape == rates.shape
        if not alike or not np.isfinite(rates).all() or rates.min() < 0:
            raise JotnetError("its mask and its dark rates are not two images of one size")
        return Calibration(bad, rates.astype(float), int(members["planes"]))
