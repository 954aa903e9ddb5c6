"""A capture of any length: one file, or a folder of them in the order of their numbers."""

import bisect
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial, reduce
from itertools import accumulate
from pathlib import Path

import numpy as np

from ...model.support.files import PathLike
from .formats import kind_of
from .layout import Layout
from .opener import Opener
from .series import Series, find_series, is_pattern, series_of_file
from .stacks import Stack
from .survey import survey_files
from .visionsim import DESCRIPTION, description_for
from .zarr import is_zarr


class Recording:
    """A ``PlaneSource`` over files, of which one is open at a time.

    ``layout`` is the given one, with what the files add to it. ``notes`` are what the user should
    know of how it is read. ``files`` hold the images, and ``inputs`` are all that it reads.

    One of the ``mask_shapes`` that is a SwissSPAD2's active area tells what the camera is.
    """

    def __init__(
        self,
        path: PathLike,
        layout: Layout | None = None,
        mask_shapes: Collection[tuple[int, ...]] = (),
    ) -> None:
        given = layout or Layout()
        series = _series_at(Path(path), given)
        # A view that the files' names settle is not to be chosen again within each file.
        within_files = replace(given, **dict.fromkeys(series.chosen))  # type: ignore[arg-type]
        self._opener = Opener(series.files, within_files, linked=series.linked)
        try:
            survey = survey_files(series, self._opener, mask_shapes)
        except BaseException:
            self.close()
            raise
        self._selection = survey.selection
        self._starts = [0, *accumulate(survey.lengths)]
        self.shape = (sum(survey.lengths), *survey.size)
        self.colour = survey.selection.colour
        self.packed = survey.packed
        self.parallel = survey.parallel
        self.layout = replace(given, camera=survey.layout.camera, summed=survey.layout.summed)
        self.notes = survey.notes
        self.image_seconds = survey.image_seconds
        self.pixel_size = survey.pixel_size
        self.inputs = [*series.files, *survey.sources]

    @property
    def files(self) -> list[Path]:
        files: list[Path] = []
        for index, file in enumerate(self._opener.files):
            view = self._opener.linked.get(index)
            files += view.pages.files if view else [file]
        return files

    def file_of(self, image: int) -> Path:
        """Find the file that holds an image."""
        index = self._index_of(image)
        view = self._opener.linked.get(index)
        if view:
            return view.pages.file_of(image - self._starts[index])
        return self._opener.files[index]

    def read(self, start: int, stop: int) -> np.ndarray:
        """Read the images from ``start`` up to ``stop``."""
        pieces = []
        for index, part in self._parts(start, stop):
            with self._using(index) as stack:
                pieces.append(stack.read(part.start, part.stop))
        return np.concatenate(pieces) if len(pieces) > 1 else pieces[0]

    def count(self, start: int, stop: int) -> np.ndarray:
        """Sum those images without unpacking them, if the recording is ``packed``."""
        sums = (self._count_in_file(index, part) for index, part in self._parts(start, stop))
        return reduce(np.add, sums)

    def close(self) -> None:
        """Let go of the open file. Reading opens it again."""
        self._opener.close()

    def _count_in_file(self, index: int, images: range) -> np.ndarray:
        with self._using(index) as stack:
            assert stack.count
            return stack.count(images.start, images.stop)

    def _index_of(self, image: int) -> int:
        return bisect.bisect_right(self._starts, image) - 1

    def _parts(self, start: int, stop: int) -> Iterator[tuple[int, range]]:
        """Split a range of images by file. Yields a file's index, and the images within it."""
        while start < stop:
            index = self._index_of(start)
            offset = self._starts[index]
            end = min(stop, self._starts[index + 1])
            yield index, range(start - offset, end - offset)
            start = end

    @contextmanager
    def _using(self, index: int) -> Iterator[Stack]:
        turn = nullcontext() if self.parallel else self._opener.lock
        with turn, self._opener.using(index) as stored:
            yield self._selection.apply(stored)


def _series_at(path: Path, layout: Layout) -> Series:
    """Find the files that a user's path stands for."""
    description = description_for(path)
    if description:
        return Series.of_one(description)
    if path.name.lower() == DESCRIPTION and path.exists():
        path = path.parent  # it describes PNGs, which are read as any folder of them is
    if is_pattern(path) or (path.is_dir() and not is_zarr(path)):
        return find_series(path, partial(kind_of, layout=layout), layout)
    return series_of_file(path, kind_of(path, layout), layout)
