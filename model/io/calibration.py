"""What a dark recording says of a SPAD array, and its ``.npz`` file."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..physics.sensor import MAX_JOTS
from ..support.errors import JotnetError
from ..support.files import PathLike, check_output, reading, writing
from .npy import check_header
from .unpacking import require_deflatable, require_deflated

_VERSION = 1
_KEYS = ("jotnet_calibration", "bad_pixels", "dark_rates", "planes")
_SMOOTHING = 3.0  # pixels


@dataclass(frozen=True, eq=False)
class Calibration:
    """The hot pixels, each pixel's dark counts a plane, and the planes that they are from."""

    bad_pixels: np.ndarray
    dark_rates: np.ndarray
    planes: int


def dark_level(rates: np.ndarray, bad: np.ndarray) -> np.ndarray:
    """What the good pixels' dark counts add to a reconstruction, which has smoothed them."""
    from scipy import ndimage

    good = ndimage.gaussian_filter(1.0 - bad, _SMOOTHING)
    return ndimage.gaussian_filter(rates * ~bad, _SMOOTHING) / np.maximum(good, 1e-9)


def save_calibration(path: PathLike, calibration: Calibration) -> None:
    """As ``.npz``, whole or not at all."""
    values = _VERSION, calibration.bad_pixels, calibration.dark_rates, calibration.planes
    with writing(check_output(path, (".npz",))) as scratch:
        np.savez_compressed(scratch, **dict(zip(_KEYS, values, strict=True)))  # type: ignore[arg-type]


def load_calibration(path: PathLike) -> Calibration:
    """A file of ``jotnet calibrate``."""
    with reading(path, "calibration") as source:
        version, bad, rates, planes = _members(source)
        if version != _VERSION:
            raise JotnetError(f"it has format {version}, and this jotnet reads {_VERSION}")
        alike = bad.dtype == bool and bad.ndim == 2 and bad.shape == rates.shape
        if not alike or not np.isfinite(rates).all() or rates.min() < 0:
            raise JotnetError("its mask and its dark rates are not two images of one size")
        return Calibration(bad, rates.astype(float), int(planes))


def _members(source: Path) -> list[np.ndarray]:
    with zipfile.ZipFile(source) as archive:
        require_deflated(archive)
        if {f"{key}.npy" for key in _KEYS} - set(archive.namelist()):
            raise JotnetError("it was not written by `jotnet calibrate`")
        arrays = []
        for entry in (archive.getinfo(f"{key}.npy") for key in _KEYS):
            require_deflatable(entry.file_size, source.stat().st_size)
            with archive.open(entry) as member:
                check_header(member, min(entry.file_size, 9 * MAX_JOTS))
                arrays.append(np.load(member))
        return arrays
