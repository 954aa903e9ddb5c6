"""Frames in photons, as a ``.npy`` array of doubles. The format has no room for provenance."""

from collections.abc import Iterator

import numpy as np
from numpy.lib import format as npy_format

from ...model.support.files import PathLike, writing
from .video import OutputFrame, Video, peek


def write_npy(path: PathLike, frames: Iterator[OutputFrame], video: Video) -> None:
    first, frames = peek(frames)
    header = {"descr": "<f8", "fortran_order": False, "shape": video.array_shape(first)}
    with writing(path) as scratch, scratch.open("wb") as file:
        npy_format.write_array_header_1_0(file, header)
        for frame in frames:
            file.write(np.ascontiguousarray(frame.picture, "<f8").data)
