"""Simulated captures: of a user's picture, and for checking and timing an engine."""

import numpy as np

from ..fixed.datapath import Datapath
from ..fixed.wires import Frame, PlaneWire, Wire
from ..io.by_name import checked_by_name
from ..io.pictures import demo_picture
from ..model import Model
from ..physics.sensor import Sensor
from ..physics.stabilization import MOST_PLANES
from ..planes import any_planes, sensor_of, usual_planes, with_planes
from ..support.arrays import Scene
from ..support.errors import JotnetError, require_whole

_MOST_BYTES = 2**31


@checked_by_name
def simulate(
    picture: Scene,
    model: Model | Sensor,
    *,
    peak: float | None = None,
    seed: int = 0,
    planes: int | None = None,
    summed: int | None = None,
) -> np.ndarray:
    """The capture that the model's sensor takes of a picture, whose 1 is ``peak`` photons.

    By default that is the sensor's own peak. It has ``planes`` planes, or the sensor's own number:
    as bits, or as images that each sum ``summed`` of them.
    """
    if summed is not None:
        require_whole("summed", summed, 1, MOST_PLANES)
    if planes is None and any_planes(model):
        planes = usual_planes(sensor_of(model), int(summed or 1))
    sensor = sensor_of(with_planes(model, planes)).at_peak(peak)
    rates = np.asarray(picture) * sensor.peak
    size = sensor.images_in_frame(summed) * rates.size * sensor.oversampling**2
    if (planes or summed) and (size := size * (2 if summed else 1)) > _MOST_BYTES:
        raise JotnetError(
            f"{sensor.frames:,} planes of this picture take {size / 2**30:,.1f} GiB, and the limit "
            f"is {_MOST_BYTES >> 30} GiB; store their sum, with `summed={sensor.frames}`"
        )
    return sensor.simulate_sums(rates, summed, seed) if summed else sensor.simulate(rates, seed)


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


def as_source(
    source: Wire, frame: Frame, counts: np.ndarray, planes: np.ndarray | None = None
) -> np.ndarray:
    """Frames of counts as a core takes them: as they are, or as bit-planes that add up to them."""
    if not isinstance(source, PlaneWire):
        return counts
    rng, frames = np.random.default_rng(0), []
    for index, one in enumerate(counts):
        used = source.planes if planes is None else planes[index]
        # Each pixel's ones lie in planes of its own, and the padding is noise.
        bits = rng.integers(2, size=frame.shape(source), dtype=np.uint8)
        order = rng.permutation(used)[:, None, None] + rng.integers(99, size=one.shape[:2])
        lines = bits.reshape(source.planes, frame.height, -1)
        lines[:used, :, : frame.width] = order % used < one[..., 0]
        frames.append(bits)
    return np.stack(frames)


def core_inputs(
    model: Model, datapath: Datapath, frame: Frame, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Each source's frames: a photograph; all-zero, all-one and random bits; and any at all.

    If the number of planes is a setting, it changes from each frame to the next.
    """
    source, setting = datapath.source, datapath.setting
    if setting:
        planes = np.minimum([37, MOST_PLANES, 1, 4095], setting.format.high)
        each = (sample_counts(model.with_planes(k), frame, rng) for k in planes.tolist())
        counts = [list(kinds.values())[index] for index, kinds in enumerate(each)]
    else:
        counts = list(sample_counts(model, frame, rng).values())
    possible = as_source(source, frame, np.stack(counts), planes if setting else None)
    sources = {source.name: np.stack([*possible, *extremes(source, frame, rng)])}
    if setting:
        settings = planes.reshape(-1, 1, 1, 1), np.stack(extremes(setting, frame, rng))
        sources[setting.name] = np.vstack(settings)
    if history := datapath.history:
        # None at first, then the state of the frame before, none again, and anything at all.
        ((_, state),) = datapath.follow(possible[:1], frame, planes[:1].tolist())
        states = np.stack([0 * state, state, 0 * state, state])[..., None]
        sources[history.name] = np.stack([*states, *extremes(history, frame, rng)])
    return sources


def extremes(wire: Wire, frame: Frame, rng: np.random.Generator) -> list[np.ndarray]:
    """Anything that the format holds, then only its ends and the samples around zero."""
    low, high, shape = wire.format.low, wire.format.high, frame.shape(wire)
    edges = np.clip([low, low, high, high, -1, 0, 1], low, high)
    return [rng.integers(low, high, shape, endpoint=True), rng.choice(edges, shape)]
