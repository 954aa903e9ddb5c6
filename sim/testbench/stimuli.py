"""What the testbenches feed to the gateware."""

import numpy as np

from ...model.engines.samples import core_inputs, extremes
from ...model.fixed.datapath import run_stages
from ...model.fixed.wires import Frame, Wire
from ...model.model import Model
from .devices import Device


def stimuli(model: Model, device: Device, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Frames for each of a device's sources.

    Inner ones get a photograph's signal, and extremes. A lone stage also gets directed inputs.
    """
    datapath, frame = device.plan.datapath, device.plan.frame
    sources = core_inputs(model, datapath, frame, rng)
    if set(device.sources) - set(datapath.sources):
        signals = {name: frames[0] for name, frames in sources.items()}
        signals |= dict(run_stages(datapath.stages, frame, signals))
        sources = {
            w.name: np.stack([signals[w.name], *extremes(w, frame, rng)]) for w in device.sources
        }
    if len(device.stages) == 1:
        (stage,) = device.stages
        folding = device.plan.stages[stage.name]
        cycles = folding.cycles / frame.elements(stage.inputs[0])
        directed = stage.directed(frame, folding.lanes_out, cycles, rng)
        for wire, samples in zip(stage.inputs, directed, strict=False):
            sources[wire.name] = np.concatenate([sources[wire.name], _framed(samples, wire, frame)])
    if device.looped and datapath.history:
        sources[datapath.history.name] = sources[datapath.history.name][:1]
    return {wire.name: sources[wire.name] for wire in device.sources}


def _framed(samples: np.ndarray, wire: Wire, frame: Frame) -> np.ndarray:
    """As whole frames, the last of which is filled up from the start."""
    frames = -(-samples.size // frame.elements(wire))
    return np.resize(samples.clip(wire.format.low, wire.format.high), (frames, *frame.shape(wire)))
