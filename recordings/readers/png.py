"""PNG files, each of which is one stored image. Their values are read as they are stored."""

from pathlib import Path

import numpy as np

from ...model.support.errors import JotnetError
from ...model.support.files import reading
from .axes import Index, arranged
from .layout import Layout, holds_sums
from .stacks import Stack

_DEPTH_BYTE = 24  # where the header gives the bits in a sample
_COLOUR_MODES = ("RGB", "RGBA")


def open_png(path: Path, layout: Layout) -> Stack:
    """Check a picture, which is decoded only when it is read."""
    from PIL import Image

    with Image.open(path) as image, path.open("rb") as file:
        size = (image.height, image.width)
        colour = image.mode in _COLOUR_MODES
        if getattr(image, "n_frames", 1) > 1:
            raise JotnetError("it is an animated PNG; save its frames as files, or as a TIFF stack")
        image.verify()  # decoding alone skips the checksums
        depth = file.read(_DEPTH_BYTE + 1)[_DEPTH_BYTE]

    def read(index: Index) -> np.ndarray:
        if colour and depth == 16:
            return _decode_deep_colour(path)
        return _decode(path, depth, layout)

    if colour:
        return arranged((*size, 3), read, "HWC")
    return arranged(size, read, "HW")


def gate_steps(path: Path) -> int | None:
    """Read how many gate delays a SPAD512 stepped through, if the picture says so."""
    from PIL import Image

    with reading(path, "capture"), Image.open(path) as image:
        steps = str(image.info.get("Gate steps", "")).strip()
    return int(steps) if steps.isdecimal() else None


def _decode_deep_colour(path: Path) -> np.ndarray:
    """Decode 16 bits a channel, of which Pillow would keep only the top 8."""
    import imagecodecs

    pixels = imagecodecs.png_decode(path.read_bytes())
    if pixels.shape[-1] > 2:
        return pixels[..., [0, 1, 2]]
    return pixels[..., [0, 0, 0]]  # grey and alpha, which Pillow calls RGBA


def _decode(path: Path, depth: int, layout: Layout) -> np.ndarray:
    from PIL import Image

    sums = holds_sums(layout)
    with Image.open(path) as image:
        pixels = np.asarray(image)
        mode = image.mode
        if mode == "P":
            palette = np.reshape(image.getpalette() or [], (-1, 3))
            return _palette_values(pixels, palette, sums)
    if depth in (2, 4) and not layout.full_scale and (sums or pixels.max() < 255):
        stretch = 255 // (2**depth - 1)  # Pillow stretches these depths to 8 bits
        return pixels // stretch
    if mode in _COLOUR_MODES:
        return pixels[..., :3]
    if mode == "LA":
        return pixels[..., 0]
    return pixels


def _palette_values(indices: np.ndarray, palette: np.ndarray, sums: bool) -> np.ndarray:
    """Give the stored indices, unless the palette only serves to compress a grey picture."""
    if indices.max() >= len(palette):
        return indices
    used = palette[np.unique(indices)]
    greys = palette[:, 0].astype(np.uint8)
    is_false_colour = (used != used[:, :1]).any()
    has_every_grey = len(palette) == 256 and len(np.unique(greys)) == 256
    if is_false_colour or has_every_grey:
        return indices
    is_black_and_white = not sums and np.isin(used, (0, 255)).all()
    if greys.max() < 255 or is_black_and_white:
        return greys[indices]
    return indices  # the palette stretches them up to white, for viewing
