"""Video files as frames that run from 0 to 1, and are grey unless asked for."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..support.arguments import checked
from ..support.errors import JotnetError
from ..support.files import PathLike, reading
from .pictures import PICTURE_SUFFIXES, files_in, to_colour, to_grey

if TYPE_CHECKING:
    from av import VideoFormat

CLIP_SUFFIXES = (".mkv", ".mp4", ".mov", ".avi", ".webm", ".y4m", ".m4v")
_CONTAINERS = "matroska,webm,mov,mp4,avi,yuv4mpegpipe"  # none that can name other files or URLs
_MOST_PIXELS_IN_MEMORY = 2**29  # 2 GiB of float32


def is_clip(path: PathLike) -> bool:
    return Path(path).suffix.lower() in CLIP_SUFFIXES


def clip_frames(path: PathLike, colour: bool = False) -> Iterator[np.ndarray]:
    """Yield a video's frames one at a time, upright, and all at the first one's size."""
    import av

    with (
        reading(path, "video") as source,
        source.open("rb") as file,
        av.open(file, "r", container_options={"format_whitelist": _CONTAINERS}) as container,
    ):
        if not container.streams.video:
            raise JotnetError("it has no video stream")
        size: tuple[int, int] | None = None
        for frame in container.decode(video=0):
            if size is None:
                size = (frame.width, frame.height)
            width, height = size
            pixels = frame.to_ndarray(format=_decoded_as(frame.format), width=width, height=height)
            picture = to_colour(pixels) if colour else to_grey(pixels)
            yield np.rot90(picture, round(frame.rotation / 90))
        if size is None:
            raise JotnetError("it has no frames")


def _decoded_as(stored: "VideoFormat") -> str:
    """Choose a grey or RGB pixel format that keeps the stored one's depth."""
    deep = stored.components[0].bits > 8
    if stored.name.startswith("gray"):
        return "gray16le" if deep else "gray"
    return "rgb48le" if deep else "rgb24"


@checked
def read_clip(path: PathLike) -> np.ndarray:
    """Read a whole video file, as ``(frames, H, W)``."""
    frames: list[np.ndarray] = []
    for frame in clip_frames(path):
        frames.append(frame.astype(np.float32))
        if len(frames) * frame.size > _MOST_PIXELS_IN_MEMORY:
            raise JotnetError(f"{path} is too long to hold; cut it to under {len(frames)} frames")
    return np.stack(frames)


@checked
def read_clips(folder: PathLike) -> dict[str, np.ndarray]:
    """Read every video in a folder, by file name."""
    return {path.name: read_clip(path) for path in files_in(folder, CLIP_SUFFIXES, "videos")}


def holds_only_clips(folder: PathLike) -> bool:
    """Tell whether a folder has videos and no pictures."""
    suffixes = {path.suffix.lower() for path in Path(folder).glob("[!.]*")}
    return suffixes.isdisjoint(PICTURE_SUFFIXES) and not suffixes.isdisjoint(CLIP_SUFFIXES)
