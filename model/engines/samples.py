"""Simulated captures: of a user's picture, and for checking and timing an engine."""

import math

import numpy as np

from ..fixed.datapath import Datapath
from ..fixed.wires import Frame, PlaneWire, Wire
from ..io.by_name import checked_by_name
from ..io.pictures import colour_demo_picture, demo_picture
from ..model import Model
from ..physics.cfa import Cfa
from ..physics.sensor import Sensor
from ..physics.stabilization import MOST_PLANES
from ..planes import any_planes, sensor_of, usual_planes, with_planes, with_usual_cfa
from ..support.arrays import Scene
from ..support.errors import JotnetError, require_whole

_MOST_BYTES = 2**31  # of a simulated capture, which is held in memory
_TEST_PLANES = (37, MOST_PLANES, 1, 4095)  # one for each kind of ``sample_counts``


@checked_by_name
def simulate(
    picture: Scene,
    model: Model | Sensor,
    *,
    peak: float | None = None,
    seed: int = 0,
    planes: int | None = None,
    summed: int | None = None,
    cfa: Cfa | None = None,
) -> np.ndarray:
    """Simulate the capture that a sensor takes of a picture, whose 1 is ``peak`` photons.

    By default that is the sensor's own peak. It has ``planes`` planes, or the sensor's own number:
    as bits, or as images that each sum ``summed`` of them. Through a colour filter, ``cfa`` or a
    colour model's usual one, the picture may be ``(H, W, 3)``.
    """
    model = with_usual_cfa(model, cfa)
    if summed is not None:
        require_whole("summed", summed, 1, MOST_PLANES)
    if planes is None and any_planes(model):
        planes = usual_planes(sensor_of(model), int(summed or 1))
    sensor = sensor_of(with_planes(model, planes)).at_peak(peak)
    rates = np.asarray(picture) * sensor.peak
    size = sensor.images_in_frame(summed) * math.prod(rates.shape[:2]) * sensor.oversampling**2
    if summed:
        size *= 2  # a sum takes two bytes
    if (planes or summed) and size > _MOST_BYTES:
        raise JotnetError(
            f"{sensor.frames:,} planes of this picture take {size / 2**30:,.1f} GiB, and the limit "
            f"is {_MOST_BYTES >> 30} GiB; store their sum, with `summed={sensor.frames}`"
        )
    if summed:
        return sensor.simulate_sums(rates, summed, seed)
    return sensor.simulate(rates, seed)


def photograph_for(model: Model) -> np.ndarray:
    """Give the demo's photograph that suits a model. No shipped one has learned from it."""
    if model.architecture.colour:
        return colour_demo_picture()
    return demo_picture(model.sensor.high_dynamic_range)


def photograph_counts(model: Model, frame: Frame, rng: np.random.Generator) -> np.ndarray:
    """Count a capture of the demo's photograph, resampled to the frame."""
    model = with_usual_cfa(model)
    picture = photograph_for(model)
    rows = np.arange(frame.height) * picture.shape[0] // frame.height
    columns = np.arange(frame.width) * picture.shape[1] // frame.width
    ones = model.sensor.simulate_ones(picture[np.ix_(rows, columns)] * model.sensor.peak, rng)
    return model.network.groups.count(ones)


def sample_counts(model: Model, frame: Frame, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Make some frames that a sensor can give, by name."""
    readings = model.network.groups.readings
    shape = frame.height, frame.width, len(readings)
    chances = {"all zeros": 0, "all ones": 1, "random bits": 0.5}
    bits = {name: rng.binomial(readings, chance, shape) for name, chance in chances.items()}
    return {"photograph": photograph_counts(model, frame, rng)} | bits


def as_source(
    source: Wire, frame: Frame, counts: np.ndarray, planes: np.ndarray | None = None
) -> np.ndarray:
    """Give frames of counts as a core takes them: as they are, or as planes that add up to them."""
    if not isinstance(source, PlaneWire):
        return counts
    rng = np.random.default_rng(0)
    frames = []
    for index, frame_counts in enumerate(counts):
        used = source.planes if planes is None else planes[index]
        # Each pixel's ones lie in planes of its own, and the padding is noise.
        bits = rng.integers(2, size=frame.shape(source), dtype=np.uint8)
        order = rng.permutation(used)[:, None, None]
        order = (order + rng.integers(99, size=frame_counts.shape[:2])) % used
        lines = bits.reshape(source.planes, frame.height, -1)
        lines[:used, :, : frame.width] = order < frame_counts[..., 0]
        frames.append(bits)
    return np.stack(frames)


def core_inputs(
    model: Model, datapath: Datapath, frame: Frame, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Make each source's frames: a photograph; all-zero, all-one and random bits; and any at all.

    If the number of planes is a setting, it changes from each frame to the next.
    """
    source = datapath.source
    setting = datapath.setting
    if setting:
        planes = np.minimum(_TEST_PLANES, setting.format.high)
        counts = []
        for index, number in enumerate(planes.tolist()):
            kinds = sample_counts(model.with_planes(number), frame, rng)
            counts.append(list(kinds.values())[index])
    else:
        counts = list(sample_counts(model, frame, rng).values())
    possible = as_source(source, frame, np.stack(counts), planes if setting else None)
    sources = {source.name: np.stack([*possible, *extremes(source, frame, rng)])}
    if setting:
        settings = planes.reshape(-1, 1, 1, 1)
        sources[setting.name] = np.stack([*settings, *extremes(setting, frame, rng)])
    history = datapath.history
    if history:
        # None at first, then the state of the frame before, none again, and anything at all.
        _, state = next(datapath.follow(possible[:1], frame, planes[:1].tolist()))
        empty = np.zeros_like(state)
        states = np.stack([empty, state, empty, state])[..., None]
        sources[history.name] = np.stack([*states, *extremes(history, frame, rng)])
    return sources


def extremes(wire: Wire, frame: Frame, rng: np.random.Generator) -> list[np.ndarray]:
    """Make a frame of anything that the format holds, and one of its ends and values near zero."""
    low = wire.format.low
    high = wire.format.high
    shape = frame.shape(wire)
    edges = np.clip([low, low, high, high, -1, 0, 1], low, high)
    return [rng.integers(low, high, shape, endpoint=True), rng.choice(edges, shape)]
