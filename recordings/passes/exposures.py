"""How a recording is cut into frames, and what its stored values mean."""

from dataclasses import dataclass

import numpy as np

from ...model.model import Model
from ...model.physics.presets import SENSORS
from ...model.physics.sensor import USE_SPAD, Sensor
from ...model.planes import any_planes, sensor_of, usual_planes, with_planes
from ...model.support.errors import JotnetError, require_whole
from ..readers.hints import is_eight_bit_mean, skipped_value
from ..readers.recording import Recording
from ..steps.count import OnesCounter


@dataclass(frozen=True, eq=False)
class Exposures:
    """Some stored ``images`` of a recording, as frames of the ``sensor``'s number of planes.

    With a ``hop``, a frame begins every so many planes, and otherwise where the last one ends.
    """

    recording: Recording
    images: range
    sensor: Sensor
    counter: OnesCounter
    notes: list[str]
    hop: int | None = None

    @property
    def images_per_frame(self) -> int:
        return self.sensor.images_in_frame(self.counter.summed)

    @property
    def images_apart(self) -> int:
        """The images from the start of one frame to that of the next."""
        return self.planes_apart // self.counter.planes_per_image

    @property
    def planes_apart(self) -> int:
        return self.hop or self.sensor.frames

    @property
    def count(self) -> int:
        """The number of whole frames."""
        return (len(self.images) - self.images_per_frame) // self.images_apart + 1

    @property
    def leftover(self) -> int:
        """The number of planes at the end that are too few for another frame."""
        return (self.images.stop - self.window(self.count - 1).stop) * self.counter.planes_per_image

    @property
    def size(self) -> tuple[int, int]:
        """A picture's height and width."""
        return self.sensor.picture_size(self.recording.shape)

    def spread(self, most: int) -> list[int]:
        """Choose some frames, evenly from the first to the last."""
        return sorted({int(number) for number in np.linspace(0, self.count - 1, most).round()})

    def first_image(self, frame: int) -> int:
        return self.images[frame * self.images_apart]

    def window(self, frame: int) -> range:
        """Give a frame's images."""
        first = self.first_image(frame)
        return range(first, first + self.images_per_frame)

    def total(self, planes: int | None) -> tuple[np.ndarray, int]:
        """Count about the first so many planes, or all. Returns the ones, and the planes taken."""
        each = self.counter.planes_per_image
        images = self.images[: -(-planes // each)] if planes else self.images
        return self.counter.ones(self.recording, images), len(images) * each


def cut_into_frames(
    recording: Recording,
    stored: slice | None,
    subject: Model | Sensor = SENSORS["spad"],
    planes: int | None = None,
    hop: int | None = None,
) -> Exposures:
    """Cut a range of ``stored`` images into frames of ``planes``, or as suits the subject."""
    try:
        images = _images_in(stored, recording.shape[0])
        sensor = _sensor_for(recording, images, subject, planes)
        summed = _planes_summed(recording, images, sensor, any_planes(subject))
        counter, notes = _find_counter(recording, images, summed, any_planes(subject))
    except JotnetError as error:  # a doubt about the reading may be the cause
        raise JotnetError(". Also, ".join([str(error), *recording.notes])) from error
    if hop is not None:
        require_whole("the hop", hop, 1, 10**9)
        if hop % counter.planes_per_image:
            raise JotnetError(
                f"a frame begins with a stored image, and `hop={hop}` is not a multiple of the "
                f"{counter.planes_per_image} planes in each"
            )
    return Exposures(recording, images, sensor, counter, notes, hop)


def _images_in(stored: slice | None, length: int) -> range:
    stored = stored or slice(None)
    first = stored.start or 0
    stop = length if stored.stop is None else stored.stop
    if not 0 <= first < stop <= length or stored.step not in (None, 1):
        raise JotnetError(f"planes {first} to {stop - 1} are not among its 0 to {length - 1}")
    return range(first, stop)


def _sensor_for(
    recording: Recording, images: range, subject: Model | Sensor, planes: int | None
) -> Sensor:
    layout = recording.layout
    if planes is None and any_planes(subject):
        if layout.counts and not layout.summed:
            raise JotnetError(
                "`counts=True` does not say how many planes each stored image sums, and spad takes "
                "any number; give `summed=N`, or `planes=N`"
            )
        planes = usual_planes(sensor_of(subject), layout.summed or 1, len(images))
    sensor = sensor_of(with_planes(subject, planes))
    sensor.picture_size(recording.shape)  # refuses planes that are no whole pixels
    return sensor


def _planes_summed(
    recording: Recording, images: range, sensor: Sensor, flexible: bool
) -> int | None:
    """Find the planes in each stored image, and check that the images make a frame."""
    summed = recording.layout.summed
    if summed is None and recording.layout.counts:
        summed = sensor.frames
    if summed and sensor.frames % summed:
        advice = "Give `planes=` that are" if flexible else USE_SPAD
        raise JotnetError(
            f"a frame is made of whole stored images, and its {sensor.frames} planes are not "
            f"a multiple of `summed={summed}`. {advice}"
        )
    planes = len(images) * (summed or 1)
    if planes < sensor.frames:
        _, height, width = recording.shape
        sentences = [
            f"this sensor takes {sensor.frames} planes a picture, and there are only {planes}, "
            f"of {width}x{height}"
        ]
        if not summed:
            sentences.append("If each is a sum of planes, give `summed=N` or `counts=True`")
        sentences.append("Give fewer `planes=`" if flexible else USE_SPAD)
        raise JotnetError(". ".join(sentences))
    return summed


def _find_counter(
    recording: Recording, images: range, summed: int | None, flexible: bool
) -> tuple[OnesCounter, list[str]]:
    """Decide whether sums are scaled, from the first that has any light, and say what was seen."""
    layout = recording.layout
    if not summed or layout.full_scale:
        return OnesCounter(summed, layout.full_scale), []
    image = _first_lit(recording, images.start)
    if image is not None and is_eight_bit_mean(image, summed):
        note = (
            f"the values were read as means scaled to 8 bits, not as counts of {summed} "
            f"planes; `full_scale=255` or `full_scale={summed}` settles it"
        )
        return OnesCounter(summed, 255), [note]
    notes = []
    gap = None if image is None else skipped_value(image)
    if gap is not None:
        notes.append(
            f"the values were read as counts, but no pixel has {gap}, as if they were "
            f"scaled; give `full_scale=` with the value for all ones ({summed} for counts)"
        )
    # Where only the model gave the number of planes, a value that is too high may mean either.
    assumed = not layout.summed and not flexible
    return OnesCounter(summed, summed if assumed else None), notes


def _first_lit(recording: Recording, start: int) -> np.ndarray | None:
    for number in range(start, recording.shape[0]):
        image = recording.read(number, number + 1)[0]
        if image.any():
            return image
    return None
