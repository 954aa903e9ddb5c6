"""Frames as levels, in H.264 of the form that every player takes."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ...model.support.files import PathLike, writing
from .video import OutputFrame, Video, peek

_H264 = {"crf": "16", "preset": "superfast"}  # the default takes longer than the network
_LARGEST_DENOMINATOR = 1001  # as in 30000/1001 frames a second

# H.273's codes. FFmpeg converts RGB with BT.601's matrix, and a player that is not told so takes
# BT.709's for a large picture.
_BT601_MATRIX = 6
_BT709_PRIMARIES = 1
_SRGB_TRANSFER = 13
_LIMITED_RANGE = 1


def write_mp4(path: PathLike, frames: Iterator[OutputFrame], video: Video) -> None:
    import av

    first, frames = peek(frames)
    rate = Fraction(video.fps).limit_denominator(_LARGEST_DENOMINATOR)
    format = "rgb24" if first.ndim == 3 else "gray"
    # FFmpeg gets an open file, so that it never reads a name as a URL.
    with (
        writing(path) as scratch,
        scratch.open("wb") as file,
        av.open(file, "w", format="mp4") as container,
    ):
        container.metadata["comment"] = video.provenance_text()
        stream = container.add_stream("libx264", rate, options=_H264)
        stream.height, stream.width = _with_even_sides(first).shape[:2]
        stream.pix_fmt = "yuv420p"
        stream.codec_context.colorspace = _BT601_MATRIX
        stream.codec_context.color_primaries = _BT709_PRIMARIES
        stream.codec_context.color_trc = _SRGB_TRANSFER
        stream.codec_context.color_range = _LIMITED_RANGE
        for frame in frames:
            levels = _with_even_sides(frame.levels())
            container.mux(stream.encode(av.VideoFrame.from_ndarray(levels, format=format)))
        container.mux(stream.encode())


def _with_even_sides(picture: np.ndarray) -> np.ndarray:
    """Pad a picture, because its chroma has one sample for each 2×2 pixels."""
    padding = [(0, side % 2) for side in picture.shape[:2]]
    padding += [(0, 0)] * (picture.ndim - 2)
    return np.pad(picture, padding, "edge")
