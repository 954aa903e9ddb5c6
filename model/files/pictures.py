"""Pictures on disk. A picture that is read is grey and runs from 0 to 1."""

from pathlib import Path

import numpy as np
import skimage.data
import tifffile
from PIL import Image, ImageOps

from ..errors import JotnetError
from .access import PathLike, check_output, reading, writing
from .npy import map_npy

OUTPUT_SUFFIXES = (".npy", ".png", ".tif", ".tiff")
_INPUT_SUFFIXES = (*OUTPUT_SUFFIXES, ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".webp")
_LUMA = np.array([299, 587, 114])  # ITU-R BT.601, in thousandths so that grey stays exact

# scikit-image's CC0 and public-domain photographs, less `camera`, which the demo is scored on.
_FREE_PICTURES = (
    "astronaut", "brick", "chelsea", "coffee", "coins", "grass", "gravel", "rocket", "text",
)  # fmt: skip


def read_picture(path: PathLike) -> np.ndarray:
    """Integer pixels are divided by their full scale, and float pixels above 1 by the largest."""
    with reading(path, "picture") as source:
        if source.suffix.lower() == ".npy":
            return to_grey(map_npy(source))
        with Image.open(source) as opened:
            image = ImageOps.exif_transpose(opened)
            if image.mode == "I":  # how Pillow holds some 16-bit files
                return to_grey(np.asarray(image).clip(0, 65535).astype(np.uint16))
            plain = image.mode in ("L", "F") or image.mode.startswith("I;16")
            return to_grey(np.asarray(image if plain else image.convert("RGBA")))


def to_grey(pixels: np.ndarray) -> np.ndarray:
    """Grey, RGB or RGBA pixels as a grey picture from 0 to 1. Alpha is ignored."""
    grey = np.asarray(pixels, float)
    if grey.ndim == 3 and grey.shape[2] in (3, 4):
        grey = grey[..., :3] @ _LUMA / 1000
    if grey.ndim != 2:
        raise JotnetError(f"it has shape {pixels.shape}; expected a grey or an RGB picture")
    if not np.isfinite(grey).all() or grey.min() < 0:
        raise JotnetError("it holds negative or non-finite values")
    if pixels.dtype.kind == "u" and pixels.dtype.itemsize <= 2:
        return grey / np.iinfo(pixels.dtype).max
    return grey / max(grey.max(), 1)


def read_pictures(folder: PathLike) -> dict[str, np.ndarray]:
    """Every picture in a folder, by file name."""
    if not Path(folder).is_dir():
        raise JotnetError(f"there is no folder {folder}")
    paths = [
        path
        for path in sorted(Path(folder).iterdir())
        if path.suffix.lower() in _INPUT_SUFFIXES and not path.name.startswith(".")
    ]
    if not paths:
        raise JotnetError(f"{folder} holds no pictures ({', '.join(_INPUT_SUFFIXES)})")
    return {path.name: read_picture(path) for path in paths}


def free_pictures() -> dict[str, np.ndarray]:
    """The default training set."""
    return {name: to_grey(getattr(skimage.data, name)()) for name in _FREE_PICTURES}


def demo_picture() -> np.ndarray:
    """scikit-image's `camera`, CC0 by Lav Varshney. Nothing is trained or calibrated on it."""
    return to_grey(skimage.data.camera())


def to_bytes(picture: np.ndarray, peak: float) -> np.ndarray:
    """Eight-bit grey, with ``peak`` as white."""
    return np.round(np.clip(picture / peak, 0, 1) * 255).astype(np.uint8)


def write_picture(path: PathLike, picture: np.ndarray, peak: float) -> None:
    """``.npy`` and TIFF keep photons per jot per frame; PNG is 8 bits with ``peak`` as white."""
    with writing(check_output(path, OUTPUT_SUFFIXES)) as scratch:
        if scratch.suffix == ".npy":
            np.save(scratch, picture)
        elif scratch.suffix == ".png":
            Image.fromarray(to_bytes(picture, peak)).save(scratch)
        else:
            tifffile.imwrite(scratch, picture.astype(np.float32), photometric="minisblack")
