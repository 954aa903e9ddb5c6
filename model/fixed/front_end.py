"""Stages that belong to a camera and not to a model: its bit-planes, and its bad pixels.

They are added to a datapath when it is used, and are never saved.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..network.patches import Grid
from ..physics.bad_pixels import filled
from ..physics.sensor import Sensor
from ..support.errors import JotnetError
from .datapath import Datapath
from .formats import Format
from .stages import Gradient, Patches, Stage, Start, Transpose
from .wires import Frame, PlaneWire, Wire

BIT = Format(1, 0, signed=False)
PLANE_LANES = 16


class _FrontEndStage(Stage):
    def _fits(self, grid: Grid) -> bool:
        """Made here and never read from a file, so right by construction."""
        return True


@dataclass(frozen=True, eq=False)
class SumPlanes(_FrontEndStage):
    """The counts of a sensor with one jot a pixel, from its bit-planes."""

    @property
    def planes(self) -> int:
        assert isinstance(self.inputs[0], PlaneWire)
        return self.inputs[0].planes

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        planes = operands[0].reshape(self.planes, frame.height, -1)
        return planes.sum(axis=0)[:, : frame.width, None]


@dataclass(frozen=True, eq=False)
class Mark(_FrontEndStage):
    """1 for each number of a bad pixel. The input only sets the pace."""

    mask: np.ndarray

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return np.repeat(self.mask[..., None].astype(np.int64), self.output.length, axis=-1)


@dataclass(frozen=True, eq=False)
class Fill(_FrontEndStage):
    """The first input, with each marked pixel replaced by a good one before it."""

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return filled(operands[0], operands[1][..., 0] == 1)


@dataclass(frozen=True, eq=False)
class Gate(_FrontEndStage):
    """The first input, with zero where the second is marked."""

    def run(self, frame: Frame, /, *operands: np.ndarray) -> np.ndarray:
        return operands[0] * (1 - operands[1])


def as_planes(counts: np.ndarray, source: PlaneWire) -> np.ndarray:
    """Bit-planes that add up to one frame of counts, in the shape in which a core takes them."""
    lines = np.pad(counts[..., 0], [(0, 0), (0, -counts.shape[1] % source.length)])
    planes = np.arange(source.planes)[:, None, None] < lines
    return planes.astype(np.uint8).reshape(source.planes * len(counts), -1, source.length)


def with_bad_pixels(datapath: Datapath, mask: np.ndarray) -> Datapath:
    """For frames of the mask's size: bad pixels have no gradient, and do not seed the start."""
    counts = datapath.source
    pooled = any(isinstance(stage, Start) for stage in datapath.stages)
    bad = Wire("mask.bad", BIT, 1 if pooled else counts.length)
    stages: list[Stage] = [Mark((counts,), bad, mask)]
    marks = {counts: bad}  # for each arrangement of the counts, its marks in the same order

    for stage in datapath.stages:
        first = stage.inputs[0]
        if isinstance(stage, Start):
            stages.append(Fill((counts, bad), good := replace(counts, name="mask.filled")))
            stages.append(replace(stage, inputs=(good,)))
        elif isinstance(stage, Patches | Transpose) and first in marks:
            marks[stage.output] = replace(stage.output, name=f"{stage.name}_bad", format=BIT)
            stages += [stage, replace(stage, inputs=(marks[first],), output=marks[stage.output])]
        elif isinstance(stage, Gradient):
            ungated = replace(stage.output, name=f"{stage.name}_ungated")
            stages += [replace(stage, output=ungated), Gate((ungated, marks[first]), stage.output)]
        else:
            stages.append(stage)
    return replace(datapath, stages=tuple(stages))


def with_planes(datapath: Datapath, sensor: Sensor) -> Datapath:
    """Behind a front end that sums the sensor's bit-planes."""
    if sensor.oversampling > 1:
        raise JotnetError(
            f"only sensors with one jot a pixel have their bit-planes summed on the chip, and this "
            f"one has {sensor.oversampling**2}; its core takes counts"
        )
    planes = PlaneWire("planes", BIT, PLANE_LANES, planes=sensor.frames)
    front = SumPlanes((planes,), datapath.source)
    return replace(datapath, source=planes, stages=(front, *datapath.stages))
