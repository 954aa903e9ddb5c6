"""Video files as grey frames that run from 0 to 1."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..support.arguments import checked
from ..support.errors import JotnetError
from ..support.files import PathLike, reading
from .pictures import PICTURE_SUFFIXES, files_in, to_grey

CLIP_SUFFIXES = (".mkv", ".mp4", ".mov", ".avi", ".webm", ".y4m", ".m4v")
_CONTAINERS = "matroska,webm,mov,mp4,avi,yuv4mpegpipe"  # none that can name other files or URLs
_MOST_PIXELS_IN_MEMORY = 2**29


def is_clip(path: PathLike) -> bool:
    return Path(path).suffix.lower() in CLIP_SUFFIXES


def clip_frames(path: PathLike) -> Iterator[np.ndarray]:
    """One at a time."""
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
            width, height = size = size or (frame.width, frame.height)
            deep = frame.format.components[0].bits > 8
            grey = frame.format.name.startswith("gray")
            format = ("rgb24", "rgb48le", "gray", "gray16le")[2 * grey + deep]
            pixels = frame.to_ndarray(format=format, width=width, height=height)
            yield np.rot90(to_grey(pixels), round(frame.rotation / 90))
        if not size:
            raise JotnetError("it has no frames")


@checked
def read_clip(path: PathLike) -> np.ndarray:
    """A whole video file, as ``(frames, H, W)``."""
    frames: list[np.ndarray] = []
    for frame in clip_frames(path):
        frames.append(frame.astype(np.float32))
        if len(frames) * frame.size > _MOST_PIXELS_IN_MEMORY:
            raise JotnetError(f"{path} is too long to hold; cut it to under {len(frames)} frames")
    return np.stack(frames)


@checked
def read_clips(folder: PathLike) -> dict[str, np.ndarray]:
    """Every video in a folder, by file name."""
    return {path.name: read_clip(path) for path in files_in(folder, CLIP_SUFFIXES, "videos")}


def holds_only_clips(folder: PathLike) -> bool:
    """Whether it has videos and no pictures."""
    suffixes = {path.suffix.lower() for path in Path(folder).glob("[!.]*")}
    return suffixes.isdisjoint(PICTURE_SUFFIXES) and not suffixes.isdisjoint(CLIP_SUFFIXES)
