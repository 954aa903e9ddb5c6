"""Frames of counts for checking and timing an engine."""

import numpy as np

from ..files.pictures import demo_picture
from ..fixed.wires import Frame
from ..model import Model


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
