"""Which table entries and rails some inputs reach in a stage, and which any input could."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np

from ...model.fixed import stages
from ...model.fixed.wires import Frame
from ..testbench.devices import Device
from ..testbench.directed import points_of_entries


@dataclass(frozen=True)
class FunctionalCoverage:
    """Each copy of a table counts. A rail is reached by a number beyond it, also as an address."""

    entries: int = 0
    reachable_entries: int = 0
    rails: int = 0
    reachable_rails: int = 0

    def __add__(self, other: "FunctionalCoverage") -> "FunctionalCoverage":
        return FunctionalCoverage(*map(sum, zip(astuple(self), astuple(other), strict=True)))


def functional_coverage(device: Device, sources: Mapping[str, np.ndarray]) -> FunctionalCoverage:
    """For a device of one stage. It is counted in the twin, which the gateware has to equal."""
    (stage,), frame = device.stages, device.plan.frame
    operands = [sources[wire.name].astype(np.int64) for wire in stage.inputs]
    reach, first = FunctionalCoverage(), stage.inputs[0]
    if isinstance(stage, stages.Lookup):
        lanes = device.plan.lanes(stage.output)
        reach = FunctionalCoverage(
            _distinct(operands[0].reshape(-1, lanes)), lanes * len(stage.table)
        )
    elif isinstance(stage, stages.Start):
        possible = np.arange(first.length * first.format.high + 1)[:, None]
        reach = _addresses(operands[0].sum(axis=-1).reshape(-1, 1), possible, len(stage.table))
    elif isinstance(stage, stages.Gradient) and len(operands) == 2:
        seen, possible = stage.addresses(operands[1]), stage.addresses(points_of_entries(stage))
        reach = _addresses(seen.reshape(-1, first.length), possible, stage.base.shape[1])
    if isinstance(stage, stages.RoundingStage):
        exact = [stage.exact(frame, *one)[0] for one in zip(*operands, strict=True)]
        seen_rails = rails_passed(stage, frame, np.stack(exact))
        reach += FunctionalCoverage(0, 0, len(seen_rails), len(reachable_rails(stage, frame)))
    return reach


def _distinct(columns: np.ndarray) -> int:
    return sum(len(np.unique(column)) for column in columns.T)


def _addresses(seen: np.ndarray, possible: np.ndarray, length: int) -> FunctionalCoverage:
    entries = [_distinct(addresses.clip(0, length - 1)) for addresses in (seen, possible)]
    clamps = [int(a.min() < 0) + int(a.max() >= length) for a in (seen, possible)]
    return FunctionalCoverage(*entries, *clamps)


def dropped_bits(stage: stages.RoundingStage, frame: Frame) -> int:
    """How many bits the stage rounds away."""
    zeros = [np.zeros(frame.shape(wire), np.int64) for wire in stage.inputs]
    return stage.exact(frame, *zeros)[1] - stage.output.format.fraction


def rails_passed(stage: stages.RoundingStage, frame: Frame, exact: np.ndarray) -> set[str]:
    """Which of ``bottom`` and ``top`` some exact results lie beyond, once rounded."""
    ends = np.array([exact.min(), exact.max()]) * 2.0 ** -dropped_bits(stage, frame)
    (low, high), format = np.floor(ends + 0.5), stage.output.format
    beyond = {"bottom": low < format.low, "top": high > format.high}
    return {rail for rail, passed in beyond.items() if passed}


def reachable_rails(stage: stages.RoundingStage, frame: Frame) -> set[str]:
    return rails_passed(stage, frame, _bounds(stage, frame))


def _bounds(stage: stages.RoundingStage, frame: Frame) -> np.ndarray:
    """Results that include the lowest and the highest of all, by interval arithmetic."""
    first, *others = (np.array([wire.format.low, wire.format.high]) for wire in stage.inputs)
    if isinstance(stage, stages.MatVec):
        return np.sort(stage.weights[..., None] * first).sum(axis=1)
    if isinstance(stage, stages.OverlapAdd):
        return first * frame.grid.coverage * stage.scale(frame.grid)[0]
    if isinstance(stage, stages.Gradient):
        base, slope = map(np.atleast_2d, stage.entries(points_of_entries(stage)))
        shares = np.sort(base[..., None] - slope[..., None] * first)
        return shares.sum(axis=1) if stage.pooled else shares
    # The rest are monotonic in each input, so the corners are the extremes.
    return stage.exact(frame, *(ends[..., None] for ends in np.meshgrid(first, *others)))[0]
