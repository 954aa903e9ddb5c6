"""Simulated captures: of a user's picture, and for checking and timing an engine."""

import numpy as np

from ..fixed.wires import Frame, PlaneWire, Wire
from ..io.pictures import demo_picture
from ..model import Model


def simulate(
    picture: np.ndarray, model: Model, *, peak: float | None = None, seed: int = 0
) -> np.ndarray:
    """The capture that the model's sensor takes of a picture, whose 1 is ``peak`` photons.

    By default that is the sensor's own peak.
    """
    sensor = model.sensor.at_peak(peak)
    return sensor.simulate(np.asarray(picture) * sensor.peak, seed)


def photograph_counts(model: Model, frame: Frame, rng: np.random.Generator) -> np.ndarray:
    """A capture of the demo's photograph, resampled to the frame."""
    picture = demo_picture(model.sensor.high_dynamic_range)
    rows = np.arange(frame.height) * picture.shape[0] // frame.height
    columns = np.arange(frame.width) * picture.shape[1] // frame.width
    ones = model.sensor.simulate_ones(picture[np.ix_(rows, columns)] * model.sensor.peak, rng)
    return model.network.groups.count(ones)


def sample_counts(model: Model, frame: Frame, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Frames that a sensor can give, by name."""
    readings = model.network.groups.readings
    shape = frame.height, frame.width, len(readings)
    chances = {"all zeros": 0, "all ones": 1, "random bits": 0.5}
    bits = {name: rng.binomial(readings, chance, shape) for name, chance in chances.items()}
    return {"photograph": photograph_counts(model, frame, rng)} | bits


def as_source(source: Wire, frame: Frame, counts: np.ndarray) -> np.ndarray:
    """Frames of counts as a core takes them: as they are, or as bit-planes that add up to them."""
    if not isinstance(source, PlaneWire):
        return counts
    rng, frames = np.random.default_rng(0), []
    for one in counts:
        # Each pixel's ones lie in planes of its own, and the padding is noise.
        planes = rng.integers(2, size=frame.shape(source), dtype=np.uint8)
        order = rng.permutation(source.planes)[:, None, None] + rng.integers(99, size=one.shape[:2])
        lines = planes.reshape(source.planes, frame.height, -1)
        lines[..., : frame.width] = order % source.planes < one[..., 0]
        frames.append(planes)
    return np.stack(frames)


def core_inputs(model: Model, source: Wire, frame: Frame, rng: np.random.Generator) -> np.ndarray:
    """A core's input for a photograph; for all-zero, all-one and random bits; and any at all."""
    possible = as_source(source, frame, np.stack(list(sample_counts(model, frame, rng).values())))
    return np.stack([*possible, *extremes(source, frame, rng)])


def extremes(wire: Wire, frame: Frame, rng: np.random.Generator) -> list[np.ndarray]:
    """Anything that the format holds, then only its ends and the samples around zero."""
    low, high, shape = wire.format.low, wire.format.high, frame.shape(wire)
    edges = np.clip([low, low, high, high, -1, 0, 1], low, high)
    return [rng.integers(low, high, shape, endpoint=True), rng.choice(edges, shape)]
