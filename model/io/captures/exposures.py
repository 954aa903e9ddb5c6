"""A recording as a series of exposures: each jot's ones in each K planes."""

from dataclasses import dataclass

import numpy as np

from ...model import Model
from ...physics.sensor import USE_SPAD, Sensor, as_bits, as_sums
from ...support.errors import JotnetError
from .planes import any_planes, sensor_of, usual_planes, with_planes
from .recording import Recording

_JOTS_AT_ONCE = 2**24


@dataclass(frozen=True, eq=False)
class Exposures:
    """``count`` exposures from stored image ``first``, and ``leftover`` planes too few for another.

    Unless the stored images are bit-planes, each sums ``summed`` planes, up to ``full_scale``.
    """

    recording: Recording
    sensor: Sensor
    first: int
    count: int
    leftover: int
    summed: int | None
    full_scale: int | None

    @classmethod
    def of(
        cls, recording: Recording, subject: Model | Sensor, stored: slice | None, planes: int | None
    ) -> "Exposures":
        """Of a range of ``stored`` images, at ``planes`` a frame or as suits the subject."""
        layout, flexible = recording.layout, any_planes(subject)
        first, stop = _bounds(stored, recording.shape[0])
        if flexible and planes is None:
            if layout.counts and not layout.summed:
                raise JotnetError(
                    "--counts does not say how many planes each stored image sums, and spad takes "
                    "any number; give --summed N, or --planes N"
                )
            planes = usual_planes(sensor_of(subject), layout.summed or 1, stop - first)
        sensor = sensor_of(with_planes(subject, planes))
        _check_size(recording.shape, sensor)

        summed = layout.summed or (sensor.frames if layout.counts else None)
        if summed and sensor.frames % summed:
            raise JotnetError(
                f"a frame is made of whole stored images, and its {sensor.frames} planes are not "
                f"a multiple of --summed {summed}. "
                + ("Give --planes that are" if flexible else USE_SPAD)
            )
        count, leftover = divmod(stop - first, sensor.images_in_frame(summed))
        if not count:
            _, height, width = recording.shape
            advice = ". If each is a sum of planes, give --summed N or --counts" * (not summed)
            raise JotnetError(
                f"this sensor takes {sensor.frames} planes a picture, and there are only "
                f"{(stop - first) * (summed or 1)}, of {width}x{height}{advice}. "
                + ("Give fewer --planes" if flexible else USE_SPAD)
            )
        scale = layout.full_scale
        if layout.counts and not (scale or layout.summed or flexible):
            scale = _full_scale(recording, sensor, first)
        return cls(recording, sensor, first, count, leftover * (summed or 1), summed, scale)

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
        # K is at most 65,535, and each image is checked before it is added, so this cannot wrap.
        ones = np.zeros(self.recording.shape[1:], np.uint16)
        images, step = self.sensor.images_in_frame(self.summed), max(_JOTS_AT_ONCE // ones.size, 1)
        start = self.first + index * images
        for batch in range(start, start + images, step):
            stored = self.recording.read(batch, min(batch + step, start + images))
            for number, image in enumerate(stored, batch):
                ones += self._counts(image, number)
        return ones

    def _counts(self, image: np.ndarray, number: int) -> np.ndarray:
        if not self.summed:
            return as_bits(image, number)
        if not self.full_scale:
            return as_sums(image, number, self.summed)
        counts, stray = _unscaled(image, self.summed, self.full_scale)
        if stray.any():
            advice = "Check --summed and --full-scale"
            if not self.recording.layout.summed:
                advice = "Give --full-scale if it is scaled, or else the true number of planes"
                advice += ", as in --model spad --summed N" * self.sensor.is_spad
            raise JotnetError(
                f"stored image {number} holds {image[stray][0]}, which is no count of ones in "
                f"{self.summed} planes at a full scale of {self.full_scale}. {advice}"
            )
        return counts.astype(np.uint16)


def _bounds(stored: slice | None, length: int) -> tuple[int, int]:
    stored = stored or slice(None)
    first, stop = stored.start or 0, length if stored.stop is None else stored.stop
    if not 0 <= first < stop <= length or stored.step not in (None, 1):
        raise JotnetError(f"planes {first} to {stop - 1} are not among its 0 to {length - 1}")
    return first, stop


def _check_size(shape: tuple[int, ...], sensor: Sensor) -> None:
    (_, height, width), s = shape, sensor.oversampling
    if height % s or width % s:
        raise JotnetError(
            f"the capture has shape {shape}; this sensor has {s}x{s} jots a pixel, "
            f"so its height and width must be multiples of {s}. {USE_SPAD}"
        )
    sensor.check_size(height // s, width // s)


def _unscaled(plane: np.ndarray, planes: int, full_scale: int) -> tuple[np.ndarray, np.ndarray]:
    """Counts, and where no count gives the value. Scaling may have rounded up or down."""
    values = np.nan_to_num(plane.astype(float), nan=-1)
    counts = np.round(values.clip(0, full_scale) * (planes / full_scale))
    error = np.abs(counts * (full_scale / planes) - values)
    return counts, error >= (1e-6 if full_scale in (1, planes) else 1)


def _full_scale(recording: Recording, sensor: Sensor, first: int) -> int:
    """K, unless the first sum with any light goes beyond K and fits means scaled to 8 bits."""
    for number in range(first, recording.shape[0]):
        if (plane := recording.read(number, number + 1)[0]).any():
            # With many planes nearly every byte is some mean, and so proves nothing.
            beyond = sensor.frames <= 100 and plane.max() > sensor.frames
            fits = beyond and not _unscaled(plane, sensor.frames, 255)[1].any()
            return 255 if fits else sensor.frames
    return sensor.frames
