"""Frames in photons, as the float32 dataset ``frames`` of an HDF5 file."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...model.support.files import PathLike, writing
from .video import OutputFrame, Video, peek


class _ForgivingFile(io.FileIO):
    """Keeps the first error for later. HDF5 cannot close a file after one, and crashes at exit."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._error: OSError | None = None

    def write(self, content: memoryview) -> int:  # type: ignore[override]
        remaining = memoryview(content).cast("B")
        try:
            while len(remaining) and not self._error:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self._error = error
        return memoryview(content).nbytes

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0

    def raise_any_error(self) -> None:
        if self._error:
            raise self._error


def write_hdf5(path: PathLike, frames: Iterator[OutputFrame], video: Video) -> None:
    """Write a dataset with labelled axes, and with the provenance as its attributes."""
    import h5py

    first, frames = peek(frames)
    shape = (video.count, *first.shape)
    with writing(path) as scratch, _ForgivingFile(scratch) as file:
        with h5py.File(file, "w") as container:
            dataset = container.create_dataset("frames", shape, np.float32)
            for axis, label in zip(dataset.dims, "tyxc", strict=False):
                axis.label = label
            dataset.attrs.update(video.provenance)
            if video.pixel_size:
                dataset.attrs["element_size_um"] = (1, *video.pixel_size)  # as Fiji reads it
            for frame in frames:
                dataset[frame.number] = frame.picture.astype(np.float32)
                file.raise_any_error()
        file.raise_any_error()
