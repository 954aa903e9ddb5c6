"""Choosing each stage's folding for a frame size and rate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.fixed.datapath import Datapath
from ..model.fixed.front_end import with_bad_pixels, with_most_planes, with_planes
from ..model.fixed.stages import Stage
from ..model.fixed.wires import Frame, Wire
from ..model.model import Model
from ..model.physics.bad_pixels import pixel_mask
from ..model.support.errors import JotnetError, require_number, require_whole
from .parts.tables import Table
from .stages import component_for
from .stages.base import Folding, one_patch
from .stream.lanes import shape_of
from .vendor import ice40

DEFAULT_CLOCK_MHZ = 100.0
ECP5_85F_MULTIPLIERS = 156

_SLACK = 1.005  # for the cycles that stages lose in handing over
_STAGE_CYCLES = 32  # a stage's registers and the small FIFOs around them


class TooSlow(JotnetError):
    """No core within the multipliers reaches the frame rate."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A datapath, a frame size, and how wide each stage is built. Made by ``plan``."""

    datapath: Datapath
    frame: Frame
    stages: Mapping[str, Folding]
    loadable: bool = False

    @property
    def multipliers(self) -> int:
        return sum(choice.multipliers for choice in self.stages.values())

    @property
    def cycles_per_frame(self) -> int:
        """From the slowest stage. A simulation gives the true figure, which is close."""
        return self.busy_cycles + self.startup_cycles

    @property
    def busy_cycles(self) -> int:
        return max(choice.cycles for choice in self.stages.values())

    @property
    def startup_cycles(self) -> int:
        return sum(choice.startup_cycles for choice in self.stages.values())

    @property
    def row_cycles(self) -> float:
        return self.busy_cycles / (
            self.frame.grid.count(self.frame.height) * self.frame.grid.stride
        )

    def too_wide_for_ice40(self) -> str | None:
        """What that chip cannot multiply, if anything."""
        for stage in (s for s in self.datapath.stages if self.stages[s.name].multipliers):
            weights = [f for part, f in stage.formats().items() if part != "accumulator"]
            for format in (*(wire.format for wire in stage.inputs), *weights):
                if not ice40.multiplies(shape_of(format)):
                    return f"{stage.name} multiplies samples of {format.width} bits"
        return None

    def tables(self) -> list[Table]:
        """All weights and tables, as the core's memories hold them, in the order of the stages."""
        stages = self.datapath.stages
        return [t for s in stages for t in component_for(s).tables(s, self.stages[s.name])]

    def lanes(self, wire: Wire) -> int:
        """The samples a beat with which a signal is produced."""
        return self.stages[wire.name].lanes_out if wire.name in self.stages else wire.length

    @cached_property
    def ready_at(self) -> dict[str, float]:
        """How many rows of the picture each signal trails the counts by."""
        registers = _STAGE_CYCLES / self.row_cycles
        times = {wire.name: 0.0 for wire in self.datapath.sources}
        for stage in self.datapath.stages:
            start = max(times[wire.name] for wire in stage.inputs)
            times[stage.name] = (
                start + component_for(stage).line_latency(stage, self.frame) + registers
            )
        return times

    def starts_at(self, stage: Stage) -> float:
        return max(self.ready_at[wire.name] for wire in stage.inputs)

    def latency(self, stages: Sequence[Stage]) -> int:
        """Roughly the cycles through consecutive stages, with a row of patches to spare."""
        rows = self.ready_at[stages[-1].name] - self.starts_at(stages[0]) + self.frame.grid.stride
        startup = sum(self.stages[stage.name].startup_cycles for stage in stages)
        return math.ceil(rows * self.row_cycles) + startup

    def beats_in(self, wire: Wire, rows: float) -> int:
        """The beats of a signal that pass in the time of some rows, with a patch to spare."""
        patch = one_patch(self.frame)
        items = (rows + patch) / patch if wire.per_patch else (rows + patch) * self.frame.width
        return math.ceil(items) * wire.length // self.lanes(wire)


class _Foldings:
    """Every folding of each stage of a datapath, cheapest first."""

    def __init__(self, datapath: Datapath, frame: Frame) -> None:
        self.datapath, self.frame = datapath, frame
        self.foldings = {
            stage.name: sorted(component_for(stage).choices(stage, frame), key=_cost)
            for stage in datapath.stages
        }
        self.quickest = {
            name: min(w.cycles for w in foldings) for name, foldings in self.foldings.items()
        }
        self.floor = max(self.quickest.values())

    def within(self, cycles: float) -> Plan:
        """The cheapest plan that is busy for no more than ``cycles`` a frame."""
        chosen = {
            n: next(w for w in foldings if w.cycles <= cycles)
            for n, foldings in self.foldings.items()
        }
        return Plan(self.datapath, self.frame, chosen)

    def balanced(self, cycles: float) -> Plan:
        """The same, with no stage that lacks multipliers left to hold up those that have them."""
        chosen = self.within(cycles).stages.values()
        return self.within(
            max(self.floor, *(folding.cycles for folding in chosen if folding.multipliers))
        )

    def fastest(self, multipliers: int) -> Plan:
        periods = sorted(
            {folding.cycles for foldings in self.foldings.values() for folding in foldings}
        )
        for period in (period for period in periods if period >= self.floor):
            if (candidate := self.within(period)).multipliers <= multipliers:
                return candidate
        raise JotnetError(
            f"the model needs at least {candidate.multipliers} multipliers; there are {multipliers}"
        )


def plan(
    model: Model,
    *,
    width: int,
    height: int,
    fps: float | None = None,
    clock_mhz: float = DEFAULT_CLOCK_MHZ,
    multipliers: int = ECP5_85F_MULTIPLIERS,
    planes: bool = False,
    bad_pixels: np.ndarray | None = None,
    most_planes: int | None = None,
) -> Plan:
    """The smallest core that reaches ``fps``; without it, the fastest within ``multipliers``.

    With ``planes`` the core takes bit-planes and sums them. ``bad_pixels`` is built into it.
    Where the number of planes is a setting, the core takes up to ``most_planes``: by default
    65,535 as counts, or the model's own number as bit-planes.
    """
    require_whole("the width", width, 1, 10**9)
    require_whole("the height", height, 1, 10**9)
    require_number("the clock in MHz", clock_mhz, 1, 1000)
    model.sensor.check_size(height, width)
    datapath, model = model.quantized(), model.with_planes(most_planes)
    if datapath.setting and (most_planes or planes):
        datapath = with_most_planes(datapath, model.sensor.frames)
    if (bad := pixel_mask(bad_pixels, model.sensor, height, width)) is not None:
        datapath = with_bad_pixels(datapath, bad)
    if planes:
        datapath = with_planes(datapath, model.sensor)
    foldings = _Foldings(datapath, datapath.frame(height, width))
    fastest = foldings.fastest(multipliers)
    if fps is None:
        return fastest

    require_number("the frame rate", fps, 1e-3, 1e6)
    budget = clock_mhz * 1e6 / fps / _SLACK - fastest.startup_cycles
    if budget >= fastest.busy_cycles:
        return foldings.balanced(budget)
    attainable = math.floor(clock_mhz * 1e8 / _SLACK / fastest.cycles_per_frame) / 100
    raise TooSlow(
        f"{model.name} cannot reach {fps:g} frames/s at {width}x{height} and {clock_mhz:g} MHz: "
        f"{_obstacle(foldings, budget, multipliers, fastest.startup_cycles)}. "
        f"It can reach {attainable:g} frames/s; or try a smaller frame or a faster clock"
    )


def _obstacle(foldings: _Foldings, budget: float, multipliers: int, startup: int) -> str:
    if budget >= foldings.floor:
        needed = foldings.within(budget).multipliers
        return f"it needs {needed} multipliers and there are {multipliers}"
    pixels = foldings.frame.pixels
    slowest = next(name for name, cycles in foldings.quickest.items() if cycles == foldings.floor)
    summing = f", after {startup / pixels:.2f} to sum the bit-planes" if startup else ""
    return (
        f"that leaves {(budget + startup) / pixels:.2f} cycles a pixel, and the stage {slowest} "
        f"takes {foldings.floor / pixels:.2f} at best{summing}"
    )


def relaxed(fast: Plan, cycles: float) -> Plan:
    """A smaller core than ``fast``, which may be busy for up to ``cycles`` a frame."""
    return _Foldings(fast.datapath, fast.frame).balanced(max(cycles, fast.busy_cycles))


def takes_planes(model: Model, choice: bool | None) -> bool:
    """A camera's core sums the bit-planes, unless told otherwise, if their number is fixed."""
    return model.sensor.oversampling == 1 and not model.any_planes if choice is None else choice


def _cost(choice: Folding) -> tuple[int, int, int]:
    """Multipliers first, then wires, then accumulators."""
    return choice.multipliers, sum(choice.lanes_in) + choice.lanes_out, choice.lanes_out
