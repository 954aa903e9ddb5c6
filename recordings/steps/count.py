"""The first step: from stored images to each jot's ones."""

import math
from dataclasses import dataclass

import numpy as np

from ...model.physics.bits import count_bits, count_sums
from ...model.support.errors import JotnetError
from ..readers.hints import unscaled
from ..readers.source import PlaneSource

_JOTS_AT_ONCE = 2**24
_ADVICE_FOR_FILES = (
    ", with `format='packed'` (a camera's raw files have a `format=` of their own). "
    "If each image sums a whole frame, `counts=True` says so"
)


@dataclass(frozen=True)
class OnesCounter:
    """Adds up stored images. They are bit-planes, unless each sums ``summed`` planes.

    Sums are plain counts, unless they are scaled so that ``full_scale`` stands for all ones.
    """

    summed: int | None = None
    full_scale: int | None = None

    @property
    def planes_per_image(self) -> int:
        return self.summed or 1

    def ones(self, source: PlaneSource, images: range) -> np.ndarray:
        """Count each jot's ones in some images, as ``(channels, height, width)``."""
        if source.packed and not self.summed:
            counts = source.count(images.start, images.stop)
            return np.moveaxis(np.atleast_3d(counts), 2, 0)
        shape = (3 if source.colour else 1, *source.shape[1:])
        ones = np.zeros(shape, np.uint32)
        step = max(_JOTS_AT_ONCE // math.prod(shape), 1)
        for first in images[::step]:
            stored = source.read(first, min(first + step, images.stop))
            channels = np.moveaxis(stored, 3, 0) if source.colour else stored[None]
            for total, channel in zip(ones, channels, strict=True):
                total += self._count_naming_file(source, channel, first)
        return ones

    def _count_naming_file(self, source: PlaneSource, stored: np.ndarray, first: int) -> np.ndarray:
        try:
            return self._count(stored, first)
        except JotnetError as error:
            file = source.file_of(first)
            if file is None:
                advice = "" if self.summed else ", with `packed=True`"
                raise JotnetError(f"{error}{advice}") from None
            if len(stored) == 1:
                advice = "" if self.summed else _ADVICE_FOR_FILES
                raise JotnetError(f"in {file}: {error}{advice}") from None
            # A batch may span files, so look for the image that is at fault.
            for number, image in enumerate(stored, first):
                self._count_naming_file(source, image[None], number)
            raise

    def _count(self, stored: np.ndarray, first: int) -> np.ndarray:
        if not self.summed:
            return count_bits(stored, first)
        if not self.full_scale:
            return count_sums(stored, first, self.summed)
        ones = np.zeros(stored.shape[1:], np.uint32)
        for number, image in enumerate(stored, first):
            counts, stray = unscaled(image, self.summed, self.full_scale)
            if stray.any():
                raise JotnetError(
                    f"stored image {number} holds {image[stray][0]}, which is no count of ones in "
                    f"{self.summed} planes at a full scale of {self.full_scale}. Give the true "
                    "`full_scale=` if it is scaled, or else the true number of planes, as in "
                    "`model='spad'` `summed=N`"
                )
            ones += counts.astype(np.uint32)
        return ones
