"""A recording as a series of exposures: each jot's ones in each K planes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model import Model
from ...physics.presets import SENSORS
from ...physics.sensor import USE_SPAD, Sensor, as_bits, as_sums
from ...support.errors import JotnetError
from .hints import is_eight_bit_mean, skipped_value, unscaled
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
    notes: list[str]

    @classmethod
    def of(
        cls, recording: Recording, subject: Model | Sensor, stored: slice | None, planes: int | None
    ) -> "Exposures":
        """Of a range of ``stored`` images, at ``planes`` a frame or as suits the subject."""
        try:
            return cls._of(recording, subject, stored, planes)
        except JotnetError as error:  # a doubt about the reading may be the cause
            raise JotnetError(". Also, ".join([str(error), *recording.notes])) from error

    @classmethod
    def of_spad(
        cls, recording: Recording, stored: slice | None, planes: int | None = None
    ) -> "Exposures":
        return cls.of(recording, SENSORS["spad"], stored, planes)

    @classmethod
    def _of(
        cls, recording: Recording, subject: Model | Sensor, stored: slice | None, planes: int | None
    ) -> "Exposures":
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
        scale, notes = layout.full_scale, list[str]()
        if summed and not scale:
            scale, notes = _full_scale(recording, summed, first)
            scale = scale or (None if layout.summed or flexible else summed)
        return cls(recording, sensor, first, count, leftover * (summed or 1), summed, scale, notes)

    @property
    def size(self) -> tuple[int, int]:
        """A picture's height and width."""
        _, height, width = self.recording.shape
        return height // self.sensor.oversampling, width // self.sensor.oversampling

    @property
    def is_video(self) -> bool:
        return self.count > 1 or self.leftover > 0

    @property
    def images(self) -> int:
        """The stored ones in its range."""
        return (self.count * self.sensor.frames + self.leftover) // (self.summed or 1)

    def spread(self, most: int) -> list[int]:
        """Some exposures, evenly from the first to the last."""
        return np.unique(np.linspace(0, self.count - 1, most).round().astype(int)).tolist()

    def ones(self, index: int) -> np.ndarray:
        """One exposure, ``(channels, H·s, W·s)``."""
        # K is at most 65,535, and each image is checked before it is added, so this cannot wrap.
        images = self.sensor.images_in_frame(self.summed)
        return self._sum(self.first + index * images, images, np.uint16)

    def total(self, planes: int | None) -> tuple[np.ndarray, int]:
        """The same for about the first so many planes, or all; and how many they are."""
        each = self.summed or 1
        images = min(-(-planes // each), self.images) if planes else self.images
        return self._sum(self.first, images, np.uint32), images * each

    def picture(self, channels: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """From the picture of each channel: ``(H, W)``, or in colour ``(H, W, 3)``."""
        return np.stack(list(channels), axis=-1) if self.recording.colour else channels[0]

    def _sum(self, start: int, images: int, dtype: type) -> np.ndarray:
        recording = self.recording
        if recording.packed and not self.summed:
            counts = np.atleast_3d(recording.count(start, start + images))
            return np.moveaxis(counts, 2, 0).astype(dtype, order="C")
        ones: np.ndarray = np.zeros((3 if recording.colour else 1, *recording.shape[1:]), dtype)
        step = max(_JOTS_AT_ONCE // ones.size, 1)
        for batch in range(start, start + images, step):
            stored = recording.read(batch, min(batch + step, start + images))
            for number, image in enumerate(stored, batch):
                try:
                    for total, channel in zip(
                        ones, np.moveaxis(np.atleast_3d(image), 2, 0), strict=True
                    ):
                        total += self._counts(channel, number)
                except JotnetError as error:
                    raise JotnetError(f"in {recording.file_of(number)}: {error}") from error
        return ones

    def _counts(self, image: np.ndarray, number: int) -> np.ndarray:
        if not self.summed:
            return as_bits(image, number)
        if not self.full_scale:
            return as_sums(image, number, self.summed)
        counts, stray = unscaled(image, self.summed, self.full_scale)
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


def _full_scale(recording: Recording, summed: int, first: int) -> tuple[int | None, list[str]]:
    """255 if the first sum with any light fits means scaled to 8 bits; and what to say of it."""
    for number in range(first, recording.shape[0]):
        if not (image := recording.read(number, number + 1)[0]).any():
            continue
        if is_eight_bit_mean(image, summed):
            return 255, [
                f"the values were read as means scaled to 8 bits, not as counts of {summed} "
                f"planes; --full-scale 255 or --full-scale {summed} settles it"
            ]
        if (value := skipped_value(image)) is not None:
            return None, [
                f"the values were read as counts, but no pixel has {value}, as if they were "
                f"scaled; give --full-scale with the value for all ones ({summed} for counts)"
            ]
        break
    return None, []
