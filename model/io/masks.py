"""Bad-pixel masks."""

import numpy as np
from PIL import Image

from ..support.errors import JotnetError
from ..support.files import PathLike, reading
from .npy import map_npy


def read_mask(path: PathLike) -> np.ndarray:
    """True where a pixel is bad: True or 1 in a ``.npy``, and all but white in a picture."""
    with reading(path, "mask") as source:
        if source.suffix.lower() != ".npy":
            with Image.open(source) as image:
                if image.mode.startswith("I"):
                    return np.asarray(image) != 65535
                return (np.asarray(image.convert("RGB")) != 255).any(axis=-1)
        mask = map_npy(source)
        if mask.ndim != 2 or not np.isin(mask, (0, 1)).all():
            raise JotnetError("expected a two-dimensional array of True and False")
        return np.array(mask, bool)
