"""Writing pictures as they come. The output appears whole, or not at all."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from ...support.binary import open_for_library
from ...support.errors import JotnetError
from ...support.files import (
    PathLike,
    check_output,
    names_folder,
    naming_failure,
    refuse_overwriting,
    writing,
    writing_folder,
)
from ...support.scratch import is_in_use, is_scratch
from ...support.threads import map_ahead
from ..pictures import OUTPUT_SUFFIXES, photometric, write_picture, write_png
from .display import Display

_STACK_SUFFIXES = (".npy", ".tif", ".tiff")
_H264 = {"crf": "16", "preset": "superfast"}  # the default takes longer than the network


def _is_folder(path: PathLike) -> bool:
    return names_folder(path) or not Path(path).suffix or Path(path).is_dir()


def is_for_display(path: PathLike) -> bool:
    """Whether it gets levels, and not photons."""
    return _is_folder(path) or Path(path).suffix.lower() in (".png", ".mp4")


def check_target(
    path: PathLike, pictures: int, inputs: Iterable[PathLike], display: Display
) -> None:
    """Refuse an output that cannot take these pictures.

    A name without a suffix is a folder, and so is one that ends in a separator.
    """
    target = Path(path)
    with naming_failure(target):
        if _is_folder(path):
            _require_empty(target)
            return
    suffixes = (*OUTPUT_SUFFIXES, ".mp4")
    if target.suffix.lower() not in suffixes:
        raise JotnetError(
            f"cannot write {target}: its name must end in {' or '.join(suffixes)}, "
            "or in / for a folder of PNGs"
        )
    check_output(target)
    refuse_overwriting(target, *inputs)
    if display.bit_depth != 8 and target.suffix.lower() == ".mp4":
        raise JotnetError("an MP4 has 8 bits; for 16, write a folder of PNGs")
    if pictures > 1 and target.suffix.lower() not in (*_STACK_SUFFIXES, ".mp4"):
        raise JotnetError(
            f"the capture makes {pictures:,} pictures, and {target.name} holds one. Write .npy, "
            ".tif, .mp4 or a folder of PNGs, or choose some planes with --frames"
        )


def _require_empty(folder: Path) -> None:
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


def write_video(
    path: PathLike, pictures: Iterator[np.ndarray], count: int, stacked: bool, display: Display
) -> None:
    """Write ``count`` pictures. Unless ``stacked``, an array has no axis for the one picture."""
    target = Path(path)
    suffix = target.suffix.lower()
    first = next(pictures)
    pictures, shape = chain([first], pictures), (count, *first.shape)
    if _is_folder(path):
        with writing_folder(target) as folder:

            def write(numbered: tuple[int, np.ndarray]) -> None:
                name = f"{numbered[0]:0{max(len(str(count)), 5)}}.png"
                write_png(folder / name, display.levels(numbered[1]), quickly=True)

            deque(map_ahead(write, enumerate(pictures)), maxlen=0)
    elif suffix == ".png":
        with writing(target) as scratch:
            write_png(scratch, display.levels(first))
    elif suffix == ".mp4":
        with writing(target) as scratch:
            _write_mp4(scratch, pictures, first.shape, display)
    elif not stacked or suffix not in _STACK_SUFFIXES:
        write_picture(target, first, display.white)
    elif suffix == ".npy":
        with writing(target) as scratch, scratch.open("wb") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": shape}
            npy_format.write_array_header_1_0(file, header)
            for picture in pictures:
                file.write(picture.astype("<f8").tobytes())
    else:
        import tifffile

        with writing(target) as scratch, open_for_library(scratch) as file:
            pages = (picture.astype(np.float32) for picture in pictures)
            with tifffile.TiffWriter(file, bigtiff=count * first.size * 4 > 2**31) as tiff:
                tiff.write(pages, shape=shape, dtype=np.float32, photometric=photometric(first))


def _write_mp4(
    path: Path, pictures: Iterator[np.ndarray], shape: tuple[int, ...], display: Display
) -> None:
    """H.264 in the form that every player takes, which needs even sides."""
    import av

    shape = shape[:2]
    padding = [*((0, side % 2) for side in shape), (0, 0)]
    # FFmpeg gets an open file, so that it never reads a name as a URL.
    with path.open("wb") as file, av.open(file, "w", format="mp4") as container:
        rate = Fraction(display.fps).limit_denominator(1001)
        video = container.add_stream("libx264", rate, options=_H264)
        video.height, video.width = (side + side % 2 for side in shape)
        video.pix_fmt = "yuv420p"
        for picture in pictures:
            levels = np.pad(np.atleast_3d(display.levels(picture)), padding, "edge")
            format = "rgb24" if levels.shape[2] == 3 else "gray"
            container.mux(video.encode(av.VideoFrame.from_ndarray(levels.squeeze(), format=format)))
        container.mux(video.encode())
