"""Choosing each stage's parallelism for a frame size and rate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ..model.fixed.datapath import Datapath
from ..model.fixed.stages import Stage
from ..model.fixed.wires import Frame, Wire
from ..model.model import Model
from ..model.support.errors import JotnetError, require_number, require_whole
from .stages import component_for
from .stages.base import Parallelism, one_patch

DEFAULT_CLOCK_MHZ = 100.0
ECP5_85F_MULTIPLIERS = 156

_SLACK = 1.005  # for the cycles that stages lose in handing over
_STAGE_CYCLES = 32  # a stage's registers and the small FIFOs around them


@dataclass(frozen=True, eq=False)
class Plan:
    """A datapath, a frame size, and how wide each stage is built. Made by ``plan``."""

    datapath: Datapath
    frame: Frame
    stages: Mapping[str, Parallelism]

    @property
    def multipliers(self) -> int:
        return sum(choice.multipliers for choice in self.stages.values())

    @property
    def cycles_per_frame(self) -> int:
        """The slowest stage's. A simulation gives the true figure, which is a little higher."""
        return max(choice.cycles for choice in self.stages.values())

    def lanes(self, wire: Wire) -> int:
        """The numbers a beat with which a signal is produced."""
        return self.stages[wire.name].lanes_out if wire.name in self.stages else wire.length

    @cached_property
    def ready_at(self) -> dict[str, float]:
        """How many rows of the picture each signal trails the counts by."""
        rows = self.frame.grid.count(self.frame.height) * self.frame.grid.stride
        registers = _STAGE_CYCLES * rows / self.cycles_per_frame
        times = {self.datapath.counts.name: 0.0}
        for stage in self.datapath.stages:
            start = max(times[wire.name] for wire in stage.inputs)
            times[stage.name] = start + component_for(stage).lag(stage, self.frame) + registers
        return times

    def starts_at(self, stage: Stage) -> float:
        return max(self.ready_at[wire.name] for wire in stage.inputs)

    def beats_in(self, wire: Wire, rows: float) -> int:
        """The beats of a signal that pass in the time of some rows, with a patch to spare."""
        patch = one_patch(self.frame)
        items = (rows + patch) / patch if wire.per_patch else (rows + patch) * self.frame.width
        return math.ceil(items) * wire.length // self.lanes(wire)


def plan(
    model: Model,
    *,
    width: int,
    height: int,
    fps: float | None = None,
    clock_mhz: float = DEFAULT_CLOCK_MHZ,
    multipliers: int = ECP5_85F_MULTIPLIERS,
) -> Plan:
    """The smallest core that reaches ``fps``; without it, the fastest within ``multipliers``."""
    require_whole("the width", width, 1, 10**9)
    require_whole("the height", height, 1, 10**9)
    require_number("the clock in MHz", clock_mhz, 1, 1000)
    model.sensor.check_size(height, width)
    datapath = model.quantized()
    frame = datapath.frame(height, width)
    choices = {
        stage.name: sorted(component_for(stage).choices(stage, frame), key=_cost)
        for stage in datapath.stages
    }

    def within(cycles: float) -> Plan:
        chosen = {n: next(c for c in ways if c.cycles <= cycles) for n, ways in choices.items()}
        return Plan(datapath, frame, chosen)

    quickest = {name: min(way.cycles for way in ways) for name, ways in choices.items()}
    floor = max(quickest.values())
    periods = sorted({way.cycles for ways in choices.values() for way in ways})
    plans = (within(period) for period in periods if period >= floor)
    fastest = next((one for one in plans if one.multipliers <= multipliers), None)
    if fastest is None:
        least = within(periods[-1]).multipliers
        raise JotnetError(
            f"{model.name} needs at least {least} multipliers; there are {multipliers}"
        )
    if fps is None:
        return fastest

    require_number("the frame rate", fps, 1e-3, 1e6)
    budget = clock_mhz * 1e6 / fps / _SLACK
    if budget >= fastest.cycles_per_frame:
        # Logic is cheap, so no stage without multipliers is left to hold the others up.
        chosen = within(budget).stages.values()
        return within(max(floor, *(choice.cycles for choice in chosen if choice.multipliers)))
    if budget >= floor:
        cause = f"it needs {within(budget).multipliers} multipliers and there are {multipliers}"
    else:
        cause = (
            f"that leaves {budget / frame.pixels:.2f} cycles a pixel, and the stage "
            f"{max(quickest, key=quickest.__getitem__)} takes {floor / frame.pixels:.2f} at best"
        )
    reach = math.floor(clock_mhz * 1e8 / _SLACK / fastest.cycles_per_frame) / 100
    raise JotnetError(
        f"{model.name} cannot reach {fps:g} frames/s at {width}x{height} and {clock_mhz:g} MHz: "
        f"{cause}. It can reach {reach:g} frames/s; or try a smaller frame or a faster clock"
    )


def relaxed(model: Model, fast: Plan, cycles: float) -> Plan:
    """A smaller core than ``fast``, which may take up to ``cycles`` a frame."""
    fps = 1e6 / _SLACK / max(cycles, fast.cycles_per_frame + 1)
    return plan(model, width=fast.frame.width, height=fast.frame.height, fps=fps, clock_mhz=1)


def _cost(choice: Parallelism) -> tuple[int, int, int]:
    """Multipliers first, then wires, then accumulators."""
    return choice.multipliers, sum(choice.lanes_in) + choice.lanes_out, choice.lanes_out
