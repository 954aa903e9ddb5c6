"""The front end: stages that belong to a camera and not to a model, for bit-planes and bad pixels.

They are added to a datapath when it is used, and are never saved.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..physics.sensor import Sensor
from ..support.errors import JotnetError
from .datapath import Datapath
from .formats import Format
from .stages import Fill, Gate, Mark, Stage, SumPlanes
from .wires import PlaneWire, Wire

BIT = Format(1, 0, signed=False)
PLANE_LANES = 16


def as_planes(counts: np.ndarray, source: PlaneWire) -> np.ndarray:
    """Make bit-planes that add up to a frame of counts, in the shape in which a core takes them."""
    lines = np.pad(counts[..., 0], [(0, 0), (0, -counts.shape[1] % source.length)])
    planes = np.arange(source.planes)[:, None, None] < lines
    return planes.astype(np.uint8).reshape(source.planes * len(counts), -1, source.length)


def with_bad_pixels(datapath: Datapath, mask: np.ndarray, writable: bool = False) -> Datapath:
    """Add stages so that bad pixels have no gradient, and do not seed the start.

    The result takes only frames of the mask's size.
    """
    counts = datapath.source
    pooled = any(stage.bad_pixel == "fill" for stage in datapath.stages)
    bad = Wire("mask.bad", BIT, 1 if pooled else counts.length)
    stages: list[Stage] = [Mark((counts,), bad, mask, writable)]
    marks = {counts: bad}  # for each arrangement of the counts, its marks in the same order

    for stage in datapath.stages:
        first = stage.inputs[0]
        if stage.bad_pixel == "fill":
            filled = replace(counts, name="mask.filled")
            stages.append(Fill((counts, bad), filled))
            stages.append(replace(stage, inputs=(filled, *stage.inputs[1:])))
        elif stage.reorders and first in marks:
            reordered = replace(stage.output, name=f"{stage.name}_bad", format=BIT)
            marks[stage.output] = reordered
            stages.append(stage)
            stages.append(replace(stage, inputs=(marks[first],), output=reordered))
        elif stage.bad_pixel == "zero":
            ungated = replace(stage.output, name=f"{stage.name}_ungated")
            stages.append(replace(stage, output=ungated))
            stages.append(Gate((ungated, marks.get(first, bad)), stage.output))
        else:
            stages.append(stage)
    return replace(datapath, stages=tuple(stages))


def with_most_planes(datapath: Datapath, most: int) -> Datapath:
    """Narrow the counts and the setting to the bits that ``most`` planes need."""
    assert datapath.setting
    format = Format(most.bit_length(), 0, signed=False)
    counts = replace(datapath.source, format=format)
    setting = replace(datapath.setting, format=replace(format, limit=most))
    narrowed = {datapath.source: counts, datapath.setting: setting}
    stages = []
    for stage in datapath.stages:
        inputs = tuple(narrowed.get(wire, wire) for wire in stage.inputs)
        stages.append(replace(stage, inputs=inputs))
    return replace(datapath, source=counts, stages=tuple(stages), setting=setting)


def sent(datapath: Datapath, wire: Wire, sources: Mapping[str, np.ndarray]) -> np.ndarray:
    """List the beats of some frames of a source, less the planes that their settings leave out."""
    frames = sources[wire.name]
    if isinstance(wire, PlaneWire) and datapath.setting:
        planes = np.maximum(sources[datapath.setting.name].reshape(-1, 1), 1)
        is_sent = np.arange(wire.planes) < planes
        frames = frames.reshape(len(frames), wire.planes, -1)[is_sent]
    return frames.reshape(-1, wire.length)


def with_planes(datapath: Datapath, sensor: Sensor) -> Datapath:
    """Put a stage that sums the sensor's bit-planes in front of a datapath."""
    if sensor.oversampling > 1:
        raise JotnetError(
            f"only sensors with one jot a pixel have their bit-planes summed on the chip, and this "
            f"one has {sensor.oversampling**2}; its core takes counts"
        )
    most = datapath.setting.format.high if datapath.setting else sensor.frames
    planes = PlaneWire("planes", BIT, PLANE_LANES, planes=most)
    inputs = (planes, datapath.setting) if datapath.setting else (planes,)
    front = SumPlanes(inputs, datapath.source)
    return replace(datapath, source=planes, stages=(front, *datapath.stages))
