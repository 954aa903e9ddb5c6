"""One frame in photons, as an OpenEXR or a Radiance file."""

from collections.abc import Iterator

import numpy as np

from ...model.io.pictures import write_picture
from ...model.support.files import PathLike
from .video import Video


def write_hdr(path: PathLike, frames: Iterator[np.ndarray], video: Video) -> None:
    (frame,) = frames
    write_picture(path, frame, video.display.white)
