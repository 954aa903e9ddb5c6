"""Frames in photons, as the float32 pages of a plain TIFF or of an OME-TIFF."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...model.io.pictures import photometric
from ...model.support.binary import open_for_library
from ...model.support.files import PathLike, writing
from .video import OutputFrame, Video, peek

_MOST_CLASSIC_BYTES = 2**31  # some readers take a classic TIFF's offsets as signed


def write_tiff(path: PathLike, frames: Iterator[OutputFrame], video: Video) -> None:
    """Write a TIFF whose description is JSON, as tifffile has it."""
    first, frames = peek(frames)
    metadata = {"jotnet": video.provenance}
    _write_pages(path, frames, first, video.array_shape(first), metadata, ome=False)


def write_ome_tiff(path: PathLike, frames: Iterator[OutputFrame], video: Video) -> None:
    """Write an OME-TIFF with a time axis, and with the provenance as a map annotation."""
    first, frames = peek(frames)
    metadata: dict[str, Any] = {
        "axes": "TYXS" if first.ndim == 3 else "TYX",
        "Description": video.provenance_text(),
        "MapAnnotation": {key: str(value) for key, value in video.provenance.items()},
    }
    if video.frame_seconds:
        metadata["TimeIncrement"] = video.frame_seconds
        metadata["TimeIncrementUnit"] = "s"
    if video.pixel_size:
        for axis, size in zip("YX", video.pixel_size, strict=True):
            metadata[f"PhysicalSize{axis}"] = size
            metadata[f"PhysicalSize{axis}Unit"] = "µm"
    _write_pages(path, frames, first, (video.count, *first.shape), metadata, ome=True)


def _write_pages(
    path: PathLike,
    frames: Iterator[OutputFrame],
    first: np.ndarray,
    shape: tuple[int, ...],
    metadata: dict[str, Any],
    ome: bool,
) -> None:
    import tifffile

    pages = (frame.picture.astype(np.float32) for frame in frames)
    big = 4 * math.prod(shape) > _MOST_CLASSIC_BYTES
    with (
        writing(path) as scratch,
        open_for_library(scratch) as file,
        tifffile.TiffWriter(file, bigtiff=big, ome=ome) as tiff,
    ):
        tiff.write(
            pages, shape=shape, dtype=np.float32, photometric=photometric(first), metadata=metadata
        )
