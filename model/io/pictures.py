"""Pictures on disk. A picture that is read runs from 0 to 1, and is grey unless asked for."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..physics.metrics import on_scale
from ..support.arguments import checked
from ..support.binary import open_for_library
from ..support.errors import JotnetError
from ..support.files import PathLike, check_output, reading, writing
from .hdr import HDR_SUFFIXES, read_hdr, write_hdr
from .npy import read_header, read_npy, write_npy
from .png import write_png
from .tiff import page_pixels

if TYPE_CHECKING:
    from PIL import Image

OUTPUT_SUFFIXES = (".npy", ".png", ".tif", ".tiff", *HDR_SUFFIXES)
PICTURE_SUFFIXES = (*OUTPUT_SUFFIXES, ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".webp")

_BITS_TAG = 258
_ORIENTATION_TAG = 274
_PNG_DEPTH_BYTE = 24

# These values of Exif's orientation ask for each step towards an upright picture.
_TRANSPOSED = (5, 6, 7, 8)
_UPSIDE_DOWN = (3, 4, 7, 8)
_MIRRORED = (2, 3, 6, 7)

# A contact sheet's layout is in pixels.
_CAPTION_HEIGHT = 36
_CAPTION_WIDTH = 128
_GAP = 6

_HDR_WHITE_PERCENTILE = 99.9  # so that the sun or a lamp does not darken all the rest
_LUMA = np.array([299, 587, 114])  # ITU-R BT.601, in thousandths so that grey stays exact

# scikit-image's CC0 and public-domain photographs, less `camera`, which the demo is scored on.
_FREE_PICTURES = (
    "astronaut", "brick", "chelsea", "coffee", "coins", "grass", "gravel", "rocket", "text",
)  # fmt: skip
_FREE_COLOUR_PICTURES = ("astronaut", "chelsea", "rocket")  # and the demo has `coffee`


@checked
def read_picture(path: PathLike, rows: slice | None = None, *, colour: bool = False) -> np.ndarray:
    """Read a picture, or some of its rows. In ``colour`` it is ``(H, W, 3)``.

    Integer pixels are divided by their full scale, and float pixels above 1 by the largest. In
    Radiance and OpenEXR files the 99.9th percentile is 1, and brighter pixels are clipped to it.
    """
    with reading(path, "picture") as source:
        if source.suffix.lower() == ".npy":
            pixels = read_npy(source, rows)
            height = read_header(source)[0][0]
        else:
            whole = _read_pixels(source)
            pixels = whole[rows or slice(None)]
            height = len(whole)
        if not pixels.size:
            raise JotnetError(f"it has {height} rows, and none of those asked for")
        convert = to_colour if colour else to_grey
        if source.suffix.lower() not in HDR_SUFFIXES:
            return convert(pixels)
        picture = convert(pixels.clip(min=0))  # colours beyond the gamut are negative
        white_level = np.percentile(picture, _HDR_WHITE_PERCENTILE) or 1
        return np.minimum(picture / white_level, 1)


def _read_pixels(source: Path) -> np.ndarray:
    if source.suffix.lower() in HDR_SUFFIXES:
        return read_hdr(source)
    from PIL import Image, ImageOps

    with Image.open(source) as opened:
        deep = _deep_colour(source, opened)
        if deep is not None:
            return deep
        image = ImageOps.exif_transpose(opened)
        if image.mode == "I":  # how Pillow holds some 16-bit files
            return np.asarray(image).clip(0, 65535).astype(np.uint16)
        is_grey = image.mode in ("L", "F") or image.mode.startswith("I;16")
        return np.asarray(image if is_grey else image.convert("RGBA"))


def _deep_colour(source: Path, image: "Image.Image") -> np.ndarray | None:
    """Read a 16-bit picture of several channels, which Pillow cuts to 8 bits. Others give None."""
    if image.mode not in ("RGB", "RGBA", "LA"):
        return None
    if image.format == "TIFF" and 16 in image.getexif().get(_BITS_TAG, ()):
        import tifffile

        with tifffile.TiffFile(source) as file:
            page = file.pages.first
            pixels = np.moveaxis(page_pixels(page), page.axes.index("S"), -1)
    elif image.format == "PNG":
        raw = source.read_bytes()
        if raw[_PNG_DEPTH_BYTE] != 16:
            return None
        import imagecodecs

        pixels = imagecodecs.png_decode(raw)
    else:
        return None
    if pixels.shape[-1] == 2:  # grey and alpha
        pixels = pixels[..., 0]
    return _upright(pixels, image.getexif().get(_ORIENTATION_TAG, 1))


def _upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    if orientation in _TRANSPOSED:
        pixels = pixels.swapaxes(0, 1)
    if orientation in _UPSIDE_DOWN:
        pixels = pixels[::-1]
    if orientation in _MIRRORED:
        pixels = pixels[:, ::-1]
    return pixels


def to_grey(pixels: np.ndarray) -> np.ndarray:
    """Convert grey, RGB or RGBA pixels to a grey picture from 0 to 1. Alpha is ignored."""
    grey = np.asarray(pixels, float)
    if grey.ndim == 3 and grey.shape[2] in (3, 4):
        grey = grey[..., :3] @ _LUMA / 1000
    if grey.ndim != 2:
        raise JotnetError(f"it has shape {pixels.shape}; expected a grey or an RGB picture")
    return _from_0_to_1(grey, pixels.dtype)


def to_colour(pixels: np.ndarray) -> np.ndarray:
    """Convert the same to an RGB picture from 0 to 1."""
    if pixels.ndim == 3 and pixels.shape[2] == 4:
        pixels = pixels[..., :3]
    return _from_0_to_1(in_colour(pixels, "it").astype(float), pixels.dtype)


def in_colour(picture: np.ndarray, name: str) -> np.ndarray:
    """Give a grey picture three equal channels, and refuse what is neither grey nor RGB."""
    if picture.ndim == 2:
        return picture[..., None].repeat(3, axis=-1)
    if picture.shape[2:] != (3,):
        raise JotnetError(f"{name} has shape {picture.shape}; expected a grey or an RGB picture")
    return picture


def _from_0_to_1(picture: np.ndarray, stored: np.dtype) -> np.ndarray:
    if not np.isfinite(picture).all() or picture.min() < 0:
        raise JotnetError("it holds negative or non-finite values")
    if stored.kind == "u" and stored.itemsize <= 2:
        return picture / np.iinfo(stored).max
    return picture / max(picture.max(), 1)


@checked
def read_pictures(
    folder: PathLike, rows: slice | None = None, *, colour: bool = False
) -> dict[str, np.ndarray]:
    """Read every picture in a folder, by file name."""
    paths = files_in(folder, PICTURE_SUFFIXES, "pictures")
    return {path.name: read_picture(path, rows, colour=colour) for path in paths}


def files_in(folder: PathLike, suffixes: tuple[str, ...], what: str) -> list[Path]:
    """List a folder's visible files with these suffixes, in order. There must be some."""
    if not Path(folder).is_dir():
        raise JotnetError(f"there is no folder {folder}")
    paths = [
        path
        for path in sorted(Path(folder).iterdir())
        if path.suffix.lower() in suffixes and not path.name.startswith(".")
    ]
    if not paths:
        raise JotnetError(f"{folder} holds no {what} ({', '.join(suffixes)})")
    return paths


def tone_mapped(picture: np.ndarray) -> np.ndarray:
    """Give an HDR picture the contrast of an ordinary photograph."""
    compressed = picture / (picture + 3 * np.median(picture) + 1e-9)
    return (compressed / (compressed.max() or 1)) ** (1 / 1.6)


def free_pictures(hdr: bool = False) -> dict[str, np.ndarray]:
    """Load the default training set."""
    return {name: _stock_picture(name, hdr) for name in _FREE_PICTURES}


def free_colour_pictures() -> dict[str, np.ndarray]:
    """Load the default training set of the colour form."""
    return {name: to_colour(_stock_pixels(name)) for name in _FREE_COLOUR_PICTURES}


def colour_demo_picture() -> np.ndarray:
    """Load scikit-image's `coffee`, CC0 by Rachel Michetti. No colour model learns from it."""
    return to_colour(_stock_pixels("coffee"))


def demo_picture(hdr: bool = False) -> np.ndarray:
    """Load scikit-image's `camera`, CC0 by Lav Varshney. Nothing is trained or calibrated on it."""
    return _stock_picture("camera", hdr)


def _stock_picture(name: str, hdr: bool) -> np.ndarray:
    """Load a bundled photograph. None is HDR, so ``hdr`` stretches grey over five decades."""
    grey = to_grey(_stock_pixels(name))
    return (1e5**grey - 1) / (1e5 - 1) if hdr else grey


def _stock_pixels(name: str) -> np.ndarray:
    import skimage.data

    return getattr(skimage.data, name)()


def to_bytes(picture: np.ndarray, peak: float, log: bool = False) -> np.ndarray:
    """Convert to 8 bits with ``peak`` as white, linearly or by ``log(1+x)``."""
    return np.round(np.clip(on_scale(picture, peak, log), 0, 1) * 255).astype(np.uint8)


@checked
def write_picture(path: PathLike, picture: np.ndarray, peak: float, *, log: bool = False) -> None:
    """Write a picture in the format that its name says.

    PNG is 8 bits with ``peak`` as white, linear or of ``log(1+x)``. The rest keep photons.
    """
    with writing(check_output(path, OUTPUT_SUFFIXES)) as scratch:
        if scratch.suffix == ".npy":
            write_npy(scratch, picture)
        elif scratch.suffix == ".png":
            write_png(scratch, to_bytes(picture, peak, log))
        elif scratch.suffix in HDR_SUFFIXES:
            write_hdr(scratch, picture)
        else:
            import tifffile

            with open_for_library(scratch) as file:
                tifffile.imwrite(file, picture.astype(np.float32), photometric=photometric(picture))


def photometric(picture: np.ndarray) -> str:
    """Give TIFF's word for a picture's being grey or colour."""
    return "rgb" if picture.shape[2:] == (3,) else "minisblack"


def contact_sheet(panels: dict[str, np.ndarray], columns: int) -> np.ndarray:
    """Lay out 8-bit pictures of one size in rows, each under its caption."""
    from PIL import Image, ImageDraw, ImageFont

    first = next(iter(panels.values()))
    cell_width = max(first.shape[1], _CAPTION_WIDTH) + _GAP
    cell_height = first.shape[0] + _CAPTION_HEIGHT
    rows = math.ceil(len(panels) / columns)
    size = (columns * cell_width - _GAP, rows * cell_height)
    sheet = Image.new("L" if first.ndim == 2 else "RGB", size, "white")
    draw = ImageDraw.Draw(sheet)
    font = ImageFont.load_default(22)
    for index, (caption, panel) in enumerate(panels.items()):
        row, column = divmod(index, columns)
        x = column * cell_width
        y = row * cell_height
        draw.text((x + 4, y + 6), caption, font=font, fill="black")
        sheet.paste(Image.fromarray(panel), (x, y + _CAPTION_HEIGHT))
    return np.asarray(sheet)
