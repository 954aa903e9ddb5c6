"""What the testbenches feed to the gateware."""

import math

import numpy as np

from ...model.engines.samples import core_inputs, extremes
from ...model.fixed.datapath import run_stages
from ...model.fixed.wires import Frame, Wire
from ...model.model import Model
from .devices import Device


def stimuli(model: Model, device: Device, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Make frames for each of a device's sources.

    Inner sources get a photograph's signal, and extremes. A lone stage also gets directed inputs.
    """
    datapath = device.plan.datapath
    frame = device.plan.frame
    sources = core_inputs(model, datapath, frame, rng)
    inside_the_core = not set(device.sources) <= set(datapath.sources)
    if inside_the_core:
        signals = {name: frames[0] for name, frames in sources.items()}
        before = datapath.stages[: _last_maker(device) + 1]
        signals |= dict(run_stages(before, frame, signals))
        sources = {}
        for wire in device.sources:
            frames = [signals[wire.name]]
            for _ in range(_draws(device)):
                frames += extremes(wire, frame, rng)
            sources[wire.name] = np.stack(frames)
    if len(device.stages) == 1:
        (stage,) = device.stages
        folding = device.plan.stages[stage.name]
        cycles_per_sample = folding.cycles / frame.elements(stage.inputs[0])
        directed = stage.directed(frame, folding.lanes_out, cycles_per_sample, rng)
        for wire, samples in zip(stage.inputs, directed, strict=False):
            sources[wire.name] = np.concatenate([sources[wire.name], _framed(samples, wire, frame)])
    if device.looped and datapath.history:
        sources[datapath.history.name] = sources[datapath.history.name][:1]
    return {wire.name: sources[wire.name] for wire in device.sources}


def _draws(device: Device) -> int:
    """A stage on a coarse scale's few pixels gets as many extremes as one on the finest scale's."""
    output = device.output
    if output.per_pixel and all(wire.per_pixel for wire in device.sources):
        return 4**output.scale
    return 1


def _last_maker(device: Device) -> int:
    """Find the index of the last stage that makes one of a device's sources."""
    names = [stage.name for stage in device.plan.datapath.stages]
    return max(names.index(wire.name) for wire in device.sources if wire.name in names)


def _framed(samples: np.ndarray, wire: Wire, frame: Frame) -> np.ndarray:
    """Arrange samples as whole frames, and fill the last one up from the start."""
    frames = math.ceil(samples.size / frame.elements(wire))
    in_range = samples.clip(wire.format.low, wire.format.high)
    return np.resize(in_range, (frames, *frame.shape(wire)))
