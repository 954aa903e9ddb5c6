"""What the benches feed to the gateware."""

import numpy as np

from ...hw.planning import Plan
from ...model.fixed.wires import Frame, PlaneWire, Wire
from ...model.model import Model
from ...model.studies.samples import sample_counts
from .devices import Device
from .directed import aimed_at


def as_source(plan: Plan, counts: np.ndarray) -> np.ndarray:
    """Frames of counts as a core takes them: as they are, or as bit-planes that add up to them."""
    source, frame = plan.datapath.source, plan.frame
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


def captures(model: Model, plan: Plan, rng: np.random.Generator) -> np.ndarray:
    """A core's input for a photograph; for all-zero, all-one and random bits; and any at all."""
    possible = as_source(plan, np.stack(list(sample_counts(model, plan.frame, rng).values())))
    return np.stack([*possible, *_extremes(plan.datapath.source, plan.frame, rng)])


def stimuli(model: Model, device: Device, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Frames for each of a device's sources.

    Inner ones get a photograph's signal, and extremes. A lone stage also gets inputs aimed at it.
    """
    datapath, frame = device.plan.datapath, device.plan.frame
    frames = captures(model, device.plan, rng)
    sources = {datapath.source.name: frames}
    if device.sources != [datapath.source]:
        signals = {datapath.source.name: frames[0], **dict(datapath.trace(frames[0], frame))}
        sources = {
            w.name: np.stack([signals[w.name], *_extremes(w, frame, rng)]) for w in device.sources
        }
    if len(device.stages) == 1:
        (stage,) = device.stages
        for wire, numbers in zip(stage.inputs, aimed_at(stage, device.plan, rng), strict=False):
            sources[wire.name] = np.concatenate([sources[wire.name], _framed(numbers, wire, frame)])
    return sources


def _framed(numbers: np.ndarray, wire: Wire, frame: Frame) -> np.ndarray:
    """As whole frames, the last of which is filled up from the start."""
    frames = -(-numbers.size // frame.elements(wire))
    return np.resize(numbers.clip(wire.format.low, wire.format.high), (frames, *frame.shape(wire)))


def _extremes(wire: Wire, frame: Frame, rng: np.random.Generator) -> list[np.ndarray]:
    """Anything that the format holds, then only its ends and the numbers around zero."""
    low, high, shape = wire.format.low, wire.format.high, frame.shape(wire)
    edges = np.clip([low, low, high, high, -1, 0, 1], low, high)
    return [rng.integers(low, high, shape, endpoint=True), rng.choice(edges, shape)]
