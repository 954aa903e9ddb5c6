"""Functional coverage of table entries and saturation limits, and Verilator's code coverage."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from ...model.fixed.stages import RoundingStage
from ...model.fixed.wires import Frame
from ..testbench.devices import GENERATED, Device
from ..testbench.runner import COVERAGE


@dataclass(frozen=True)
class FunctionalCoverage:
    """Each copy of a table counts. ``rails`` are saturation limits, of results and of addresses.

    A limit is covered when a value exceeds it.
    """

    entries: int = 0
    reachable_entries: int = 0
    rails: int = 0
    reachable_rails: int = 0

    def __add__(self, other: "FunctionalCoverage") -> "FunctionalCoverage":
        return FunctionalCoverage(*map(sum, zip(astuple(self), astuple(other), strict=True)))


def functional_coverage(device: Device, sources: Mapping[str, np.ndarray]) -> FunctionalCoverage:
    """For a device of one stage. It is counted in the model, which the gateware has to equal."""
    (stage,), frame, covered = device.stages, device.plan.frame, FunctionalCoverage()
    operands = [sources[wire.name].astype(np.int64) for wire in stage.inputs]
    if use := stage.table_use(device.plan.lanes(stage.output), *operands):
        both, last = (use.read, use.possible), use.entries - 1
        entries = [sum(len(np.unique(copy)) for copy in a.clip(0, last).T) for a in both]
        covered = FunctionalCoverage(*entries, *(len(beyond(a, 0, last)) for a in both))
    if isinstance(stage, RoundingStage):
        exact = np.stack([stage.exact(frame, *one)[0] for one in zip(*operands, strict=True)])
        limits = (len(exceeded_limits(stage, frame, x)) for x in (exact, stage.bounds(frame)))
        covered += FunctionalCoverage(0, 0, *limits)
    return covered


def beyond(values: np.ndarray, low: int, high: int) -> list[str]:
    """Which limits some of the values exceed."""
    return ["lower"] * bool(values.min() < low) + ["upper"] * bool(values.max() > high)


def exceeded_limits(stage: RoundingStage, frame: Frame, exact: np.ndarray) -> list[str]:
    """The same for exact results, once they are rounded."""
    ends = np.array([exact.min(), exact.max()]) * 2.0 ** -stage.dropped_bits(frame)
    return beyond(np.floor(ends + 0.5), stage.output.format.low, stage.output.format.high)


def read_coverage(folder: Path) -> dict[str, tuple[int, int]]:
    """In the generated Verilog, for each kind of point, such as ``line``: those hit, and all."""
    hit, points = Counter[str](), Counter[str]()
    for keys, count in re.findall(r"^C '(.*)' (\d+)$", (folder / COVERAGE).read_text(), re.M):
        point = dict(pair.split("\x02", 1) for pair in keys.split("\x01")[1:])
        if point["f"] == GENERATED:
            points[point["t"]] += 1
            hit[point["t"]] += int(count) > 0
    return {kind: (hit[kind], points[kind]) for kind in sorted(points)}
