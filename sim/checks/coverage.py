"""Functional coverage of table entries and saturation limits, and Verilator's code coverage."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...model.fixed.stages import RoundingStage, Stage
from ...model.fixed.wires import Frame
from ..testbench.devices import GENERATED, Device
from ..testbench.runner import COVERAGE


@dataclass(frozen=True)
class FunctionalCoverage:
    """How many table entries and saturation limits (``rails``) a regression reached, and could.

    Each copy of a table counts. A limit, of a result or of an address, is covered when a value
    exceeds it.
    """

    entries: int = 0
    reachable_entries: int = 0
    rails: int = 0
    reachable_rails: int = 0

    def __add__(self, other: "FunctionalCoverage") -> "FunctionalCoverage":
        return FunctionalCoverage(
            entries=self.entries + other.entries,
            reachable_entries=self.reachable_entries + other.reachable_entries,
            rails=self.rails + other.rails,
            reachable_rails=self.reachable_rails + other.reachable_rails,
        )


def functional_coverage(device: Device, sources: Mapping[str, np.ndarray]) -> FunctionalCoverage:
    """Count what some inputs cover in a device of one stage.

    It is counted in the fixed-point model, which the gateware has to equal.
    """
    (stage,) = device.stages
    operands = [sources[wire.name].astype(np.int64) for wire in stage.inputs]
    covered = _table_coverage(stage, device.plan.lanes(stage.output), operands)
    if isinstance(stage, RoundingStage):
        covered += _saturation_coverage(stage, device.plan.frame, operands)
    return covered


def _table_coverage(stage: Stage, lanes: int, operands: list[np.ndarray]) -> FunctionalCoverage:
    use = stage.table_use(lanes, *operands)
    if not use:
        return FunctionalCoverage()
    last = use.entries - 1
    return FunctionalCoverage(
        entries=_distinct_entries(use.read, last),
        reachable_entries=_distinct_entries(use.possible, last),
        rails=len(beyond(use.read, 0, last)),
        reachable_rails=len(beyond(use.possible, 0, last)),
    )


def _distinct_entries(addresses: np.ndarray, last: int) -> int:
    """Count the entries that addresses reach. Each column addresses its own copy of the table."""
    return sum(len(np.unique(column)) for column in addresses.clip(0, last).T)


def _saturation_coverage(
    stage: RoundingStage, frame: Frame, operands: list[np.ndarray]
) -> FunctionalCoverage:
    inputs_by_frame = zip(*operands, strict=True)
    exact = np.stack([stage.exact(frame, *inputs)[0] for inputs in inputs_by_frame])
    return FunctionalCoverage(
        rails=len(exceeded_limits(stage, frame, exact)),
        reachable_rails=len(exceeded_limits(stage, frame, stage.bounds(frame))),
    )


def beyond(values: np.ndarray, low: int, high: int) -> list[str]:
    """Name the limits, ``lower`` and ``upper``, that some of the values exceed."""
    limits = []
    if values.min() < low:
        limits.append("lower")
    if values.max() > high:
        limits.append("upper")
    return limits


def exceeded_limits(stage: RoundingStage, frame: Frame, exact: np.ndarray) -> list[str]:
    """Name the limits of a stage's format that its exact results exceed, once they are rounded."""
    ends = np.array([exact.min(), exact.max()]) * 2.0 ** -stage.dropped_bits(frame)
    rounded = np.floor(ends + 0.5)
    return beyond(rounded, stage.output.format.low, stage.output.format.high)


def read_coverage(folder: Path) -> dict[str, tuple[int, int]]:
    """Count the generated Verilog's points of each kind, such as ``line``: those hit, and all."""
    hit: Counter[str] = Counter()
    points: Counter[str] = Counter()
    text = (folder / COVERAGE).read_text()
    for fields, count in re.findall(r"^C '(.*)' (\d+)$", text, re.MULTILINE):
        # Verilator puts byte 1 before each key, and byte 2 before its value.
        point = dict(field.split("\x02", 1) for field in fields.split("\x01")[1:])
        if point["f"] != GENERATED:
            continue
        kind = point["t"]
        points[kind] += 1
        if int(count) > 0:
            hit[kind] += 1
    return {kind: (hit[kind], points[kind]) for kind in sorted(points)}
