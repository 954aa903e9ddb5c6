"""Frames as levels, in a PNG or in a folder of them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...model.io import pictures
from ...model.support.errors import JotnetError
from ...model.support.files import PathLike, writing, writing_folder
from ...model.support.scratch import is_in_use, is_scratch
from ...model.support.threads import map_ahead
from .video import Video, peek

_FEWEST_DIGITS = 5


def write_png(path: PathLike, frames: Iterator[np.ndarray], video: Video) -> None:
    (frame,) = frames
    with writing(path) as scratch:
        pictures.write_png(scratch, video.display.levels(frame))


def write_png_folder(path: PathLike, frames: Iterator[np.ndarray], video: Video) -> None:
    """Write ``00000.png`` and on, on all cores."""
    _, frames = peek(frames)  # an early fault then makes no folder
    digits = max(len(str(video.count)), _FEWEST_DIGITS)
    with writing_folder(path) as folder:

        def write(numbered: tuple[int, np.ndarray]) -> None:
            number, frame = numbered
            levels = video.display.levels(frame)
            pictures.write_png(folder / f"{number:0{digits}}.png", levels, quickly=True)

        for _ in map_ahead(write, enumerate(frames)):
            pass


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
        if is_in_use(entry):
            raise JotnetError(f"{refusal}: another run of jotnet is writing to it")
