"""Frames as levels, in a PNG or in a folder of them."""

import json
from collections.abc import Generator, Iterator
from pathlib import Path

from ...model.io import png
from ...model.support.errors import JotnetError
from ...model.support.files import PathLike, writing, writing_folder
from ...model.support.scratch import is_in_use, is_scratch
from ...model.support.threads import map_ahead
from .video import OutputFrame, Video, peek

_FEWEST_DIGITS = 5


def write_png(path: PathLike, frames: Iterator[OutputFrame], video: Video) -> None:
    (frame,) = frames
    with writing(path) as scratch:
        _encode(scratch, frame, video, quickly=False)


def write_png_folder(path: PathLike, frames: Iterator[OutputFrame], video: Video) -> None:
    """Write ``00000.png`` and on, on all cores. They appear together at the end."""
    _, frames = peek(frames)  # an early fault then makes no folder
    with writing_folder(path) as folder:

        def write(frame: OutputFrame) -> None:
            _encode(folder / file_name(frame.number, video), frame, video, quickly=True)

        for _ in map_ahead(write, frames):
            pass


def write_pngs_singly(folder: Path, frames: Iterator[OutputFrame], video: Video) -> Generator[int]:
    """Write the same files, but each appears once it is whole. Yields their numbers in order."""

    def write(frame: OutputFrame) -> int:
        with writing(folder / file_name(frame.number, video)) as scratch:
            _encode(scratch, frame, video, quickly=True)
        return frame.number

    return map_ahead(write, frames)


def file_name(number: int, video: Video) -> str:
    digits = max(len(str(video.count)), _FEWEST_DIGITS)
    return f"{number:0{digits}}.png"


def require_empty(folder: Path) -> None:
    """Refuse a folder that holds anything but what a killed run of jotnet left."""
    if not folder.exists():
        return
    refusal = f"cannot write pictures to {folder}"
    if not folder.is_dir():
        raise JotnetError(f"{refusal}: it is not an empty folder")
    for entry in folder.iterdir():
        if not is_scratch(entry):
            raise JotnetError(f"{refusal}: it is not an empty folder, as it holds {entry.name}")
    require_unused(folder)


def require_unused(folder: Path) -> None:
    """Refuse a folder in which another run has a scratch folder."""
    if any(is_scratch(entry) and is_in_use(entry) for entry in folder.iterdir()):
        raise JotnetError(
            f"cannot write pictures to {folder}: another run of jotnet is writing to it"
        )


def _encode(path: Path, frame: OutputFrame, video: Video, quickly: bool) -> None:
    comment = json.dumps(video.provenance | frame.display.describe())
    png.write_png(path, frame.levels(), quickly, comment)
