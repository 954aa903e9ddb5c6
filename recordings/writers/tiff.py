"""Frames in photons, as the float32 pages of a TIFF."""

import math
from collections.abc import Iterator

import numpy as np

from ...model.io.pictures import photometric
from ...model.support.binary import open_for_library
from ...model.support.files import PathLike, writing
from .video import Video, peek

_MOST_CLASSIC_BYTES = 2**31  # some readers take a classic TIFF's offsets as signed


def write_tiff(path: PathLike, frames: Iterator[np.ndarray], video: Video) -> None:
    import tifffile

    first, frames = peek(frames)
    shape = video.array_shape(first)
    pages = (frame.astype(np.float32) for frame in frames)
    big = 4 * math.prod(shape) > _MOST_CLASSIC_BYTES
    with writing(path) as scratch, open_for_library(scratch) as file:
        with tifffile.TiffWriter(file, bigtiff=big) as tiff:
            tiff.write(pages, shape=shape, dtype=np.float32, photometric=photometric(first))
