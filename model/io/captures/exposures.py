"""A recording as a series of exposures: each jot's ones in each K planes."""

from dataclasses import dataclass

import numpy as np

from ...physics.sensor import Sensor, as_bits
from ...support.errors import JotnetError
from .recording import Recording

_JOTS_AT_ONCE = 2**24


@dataclass(frozen=True, eq=False)
class Exposures:
    """``count`` exposures from plane ``first``, with ``leftover`` planes too few for another."""

    recording: Recording
    sensor: Sensor
    first: int
    count: int
    leftover: int
    full_scale: int | None

    @classmethod
    def of(cls, recording: Recording, sensor: Sensor, planes: slice | None) -> "Exposures":
        (length, height, width), s = recording.shape, sensor.oversampling
        if height % s or width % s:
            raise JotnetError(
                f"the capture has shape {recording.shape}; this sensor has {s}x{s} jots a pixel, "
                f"so its height and width must be multiples of {s}"
            )
        sensor.check_size(height // s, width // s)

        planes = planes or slice(None)
        first, stop = planes.start or 0, length if planes.stop is None else planes.stop
        if not 0 <= first < stop <= length or planes.step not in (None, 1):
            raise JotnetError(f"planes {first} to {stop - 1} are not among its 0 to {length - 1}")
        count, leftover = divmod(stop - first, 1 if recording.layout.counts else sensor.frames)
        if not count:
            raise JotnetError(
                f"this sensor takes {sensor.frames} planes a picture, and there are only "
                f"{stop - first}, of {width}x{height}. If each is a sum of planes, give --counts"
            )
        scale = _full_scale(recording, sensor, first) if recording.layout.counts else None
        return cls(recording, sensor, first, count, leftover, scale)

    @property
    def size(self) -> tuple[int, int]:
        """A picture's height and width."""
        _, height, width = self.recording.shape
        return height // self.sensor.oversampling, width // self.sensor.oversampling

    @property
    def is_video(self) -> bool:
        return self.count > 1 or self.leftover > 0

    def ones(self, index: int) -> np.ndarray:
        """One exposure, ``(H·s, W·s)``."""
        if self.full_scale:
            number = self.first + index
            return self._counts(self.recording.read(number, number + 1)[0], number)
        ones = np.zeros(self.recording.shape[1:], np.uint16)
        start, step = self.first + index * self.sensor.frames, max(_JOTS_AT_ONCE // ones.size, 1)
        stop = start + self.sensor.frames
        for batch in range(start, stop, step):
            planes = self.recording.read(batch, min(batch + step, stop))
            for number, plane in enumerate(planes, batch):
                ones += as_bits(plane, number)
        return ones

    def _counts(self, plane: np.ndarray, number: int) -> np.ndarray:
        assert self.full_scale
        counts, stray = _unscaled(plane, self.sensor.frames, self.full_scale)
        if stray.any():
            raise JotnetError(
                f"stored image {number} holds {plane[stray][0]}, which is no count of ones in "
                f"{self.sensor.frames} planes at a full scale of {self.full_scale}. Use a model "
                "for this number of planes, or give --full-scale"
            )
        return counts.astype(np.uint16)


def _unscaled(plane: np.ndarray, planes: int, full_scale: int) -> tuple[np.ndarray, np.ndarray]:
    """Counts, and where no count gives the value. Scaling may have rounded up or down."""
    values = np.nan_to_num(plane.astype(float), nan=-1)
    counts = np.round(values.clip(0, full_scale) * (planes / full_scale))
    error = np.abs(counts * (full_scale / planes) - values)
    return counts, error >= (1e-6 if full_scale in (1, planes) else 1)


def _full_scale(recording: Recording, sensor: Sensor, first: int) -> int:
    """K, unless the first sum with any light goes beyond K and fits means scaled to 8 bits."""
    if recording.layout.full_scale:
        return recording.layout.full_scale
    for number in range(first, recording.shape[0]):
        if (plane := recording.read(number, number + 1)[0]).any():
            # With many planes nearly every byte is some mean, and so proves nothing.
            beyond = sensor.frames <= 100 and plane.max() > sensor.frames
            fits = beyond and not _unscaled(plane, sensor.frames, 255)[1].any()
            return 255 if fits else sensor.frames
    return sensor.frames
