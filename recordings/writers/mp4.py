"""Frames as levels, in H.264 of the form that every player takes."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ...model.support.files import PathLike, writing
from .video import Video, peek

_H264 = {"crf": "16", "preset": "superfast"}  # the default takes longer than the network
_LARGEST_DENOMINATOR = 1001  # as in 30000/1001 frames a second


def write_mp4(path: PathLike, frames: Iterator[np.ndarray], video: Video) -> None:
    import av

    first, frames = peek(frames)
    rate = Fraction(video.display.fps).limit_denominator(_LARGEST_DENOMINATOR)
    format = "rgb24" if first.ndim == 3 else "gray"
    # FFmpeg gets an open file, so that it never reads a name as a URL.
    with (
        writing(path) as scratch,
        scratch.open("wb") as file,
        av.open(file, "w", format="mp4") as container,
    ):
        stream = container.add_stream("libx264", rate, options=_H264)
        stream.height, stream.width = _with_even_sides(first).shape[:2]
        stream.pix_fmt = "yuv420p"
        for frame in frames:
            levels = _with_even_sides(video.display.levels(frame))
            container.mux(stream.encode(av.VideoFrame.from_ndarray(levels, format=format)))
        container.mux(stream.encode())


def _with_even_sides(picture: np.ndarray) -> np.ndarray:
    """Pad a picture, because its chroma has one sample for each 2×2 pixels."""
    padding = [(0, side % 2) for side in picture.shape[:2]]
    padding += [(0, 0)] * (picture.ndim - 2)
    return np.pad(picture, padding, "edge")
