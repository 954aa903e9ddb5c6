"""One frame in photons, as an OpenEXR or a Radiance file."""

from collections.abc import Iterator

from ...model.io import hdr
from ...model.support.files import PathLike, writing
from .video import OutputFrame, Video


def write_hdr(path: PathLike, frames: Iterator[OutputFrame], video: Video) -> None:
    (frame,) = frames
    with writing(path) as scratch:
        hdr.write_hdr(scratch, frame.picture, comment=video.provenance_text())
