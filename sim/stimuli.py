"""What the benches feed to the gateware."""

import numpy as np

from ..model.files.pictures import demo_picture
from ..model.fixed.wires import Frame, Wire
from ..model.model import Model
from .devices import Device


def photograph_counts(model: Model, frame: Frame, rng: np.random.Generator) -> np.ndarray:
    """A capture of the demo's photograph, resampled to the frame."""
    picture = demo_picture(model.sensor.high_dynamic_range)
    rows = np.arange(frame.height) * picture.shape[0] // frame.height
    columns = np.arange(frame.width) * picture.shape[1] // frame.width
    ones = model.sensor.simulate_ones(picture[np.ix_(rows, columns)] * model.sensor.peak, rng)
    return model.network.groups.count(ones)


def captures(model: Model, frame: Frame, rng: np.random.Generator) -> np.ndarray:
    """Counts of a photograph, of all-zero, all-one and random bits, and beyond any capture's."""
    counts, readings = model.quantized().counts, model.network.groups.readings
    shape = frame.shape(counts)
    bits = [rng.binomial(readings, chance, shape) for chance in (0, 1, 0.5)]
    return np.stack([photograph_counts(model, frame, rng), *bits, *_extremes(counts, frame, rng)])


def stimuli(model: Model, device: Device, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Frames for each of a device's sources. Inner ones get a photograph's signal, and extremes."""
    datapath, frame = model.quantized(), device.plan.frame
    if device.sources == [datapath.counts]:
        return {datapath.counts.name: captures(model, frame, rng)}
    counts = photograph_counts(model, frame, rng)
    signals = {datapath.counts.name: counts, **dict(datapath.trace(counts))}
    return {w.name: np.stack([signals[w.name], *_extremes(w, frame, rng)]) for w in device.sources}


def _extremes(wire: Wire, frame: Frame, rng: np.random.Generator) -> list[np.ndarray]:
    """Anything that the format holds, then only its ends and the numbers around zero."""
    low, high, shape = wire.format.low, wire.format.high, frame.shape(wire)
    edges = np.clip([low, low, high, high, -1, 0, 1], low, high)
    return [rng.integers(low, high, shape, endpoint=True), rng.choice(edges, shape)]
