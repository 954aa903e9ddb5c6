"""Choosing each stage's folding for a frame size and rate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..model.fixed.datapath import Datapath
from ..model.fixed.front_end import with_bad_pixels, with_most_planes, with_planes
from ..model.fixed.stages import Lookup, Mark, Precision, Stage
from ..model.fixed.wires import Frame, Wire
from ..model.io.by_name import checked_by_name
from ..model.model import Model
from ..model.physics.bad_pixels import pixel_mask
from ..model.support.errors import JotnetError, require_choice, require_number, require_whole
from .parts.tables import Table
from .stages import component_for, foldings_of
from .stages.base import Folding, one_patch
from .stream.lanes import shape_of
from .vendor import ice40

DEFAULT_CLOCK_MHZ = 100.0
ECP5_85F_MULTIPLIERS = 156
PIXELS_PER_CYCLE = (1, 2, 4)

_SLACK = 1.005  # for the cycles that stages lose in handing over
_STAGE_CYCLES = 32  # a stage's registers and the small FIFOs around them


class TooSlow(JotnetError):
    """No core within the multipliers reaches the frame rate below a clock of ``needed_mhz``."""

    def __init__(self, message: str, needed_mhz: float = math.inf) -> None:
        super().__init__(message)
        self.needed_mhz = needed_mhz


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
    def pixels_per_cycle(self) -> int:
        """The most: the pixels in a beat of its streams."""
        return self.frame.pixels_per_beat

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

    @property
    def writable_mask(self) -> Stage | None:
        return next((s for s in self.datapath.stages if isinstance(s, Mark) and s.writable), None)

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
        lanes = self.stages[wire.name].lanes_out if wire.name in self.stages else wire.length
        return lanes * self.frame.pixels_of(wire)

    @cached_property
    def ready_at(self) -> dict[str, float]:
        """How many rows of the picture each signal trails the counts by."""
        registers = _STAGE_CYCLES / self.row_cycles
        times = {wire.name: 0.0 for wire in self.datapath.sources}
        for stage in self.datapath.stages:
            start = max(times[wire.name] for wire in stage.inputs)
            latency = component_for(stage).line_latency(stage, self.frame)
            times[stage.name] = start + latency + registers
        # A stage that only widens its samples waits for its reader, so the narrow ones are delayed.
        for stage in filter(self._widens, reversed(self.datapath.stages)):
            (reader,) = self._readers(stage)
            needed = max(times[wire.name] for wire in reader.inputs)
            times[stage.name] = times[reader.name] - registers if self._widens(reader) else needed
        return times

    def _readers(self, stage: Stage) -> list[Stage]:
        return [other for other in self.datapath.stages if stage.output in other.inputs]

    def _widens(self, stage: Stage) -> bool:
        wider = stage.output.format.width > stage.inputs[0].format.width
        kind = isinstance(stage, Lookup | Precision) and stage.output.per_pixel
        return kind and wider and len(self._readers(stage)) == 1

    def starts_at(self, stage: Stage) -> float:
        ready = max(self.ready_at[wire.name] for wire in stage.inputs)
        if self._widens(stage):
            return max(ready, self.ready_at[stage.name] - _STAGE_CYCLES / self.row_cycles - 1e-9)
        return ready

    def latency(self, stages: Sequence[Stage]) -> int:
        """Roughly the cycles through consecutive stages, with a row of patches to spare."""
        rows = self.ready_at[stages[-1].name] - self.starts_at(stages[0]) + self.frame.grid.stride
        startup = sum(self.stages[stage.name].startup_cycles for stage in stages)
        return math.ceil(rows * self.row_cycles) + startup

    def beats_in(self, wire: Wire, rows: float) -> int:
        """The beats of a signal that pass in the time of some rows, with a patch to spare."""
        patch = one_patch(self.frame)
        if wire.per_patch:
            return math.ceil((rows + patch) / patch) * wire.length // self.lanes(wire)
        return math.ceil((rows + patch) * self.frame.line_beats) + self.pixels_per_cycle - 1


class _Foldings:
    """Every folding of each stage of a datapath, cheapest first."""

    def __init__(self, datapath: Datapath, frame: Frame) -> None:
        self.datapath, self.frame = datapath, frame
        self.foldings = {
            stage.name: sorted(foldings_of(stage, frame), key=_cost) for stage in datapath.stages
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
        period = max(self.floor, *(folding.cycles for folding in chosen if folding.multipliers))
        if self.frame.pixels_per_beat > 1:  # twice the columns is too much, for a row's turnaround
            period = min(math.floor(period * _SLACK), math.floor(min(cycles, 2 * period)))
        return self.within(period)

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


@checked_by_name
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
    pixels_per_cycle: int | None = None,
    writable_mask: bool = False,
) -> Plan:
    """The smallest core that reaches ``fps``; without it, the fastest within ``multipliers``.

    With ``planes`` the core takes bit-planes and sums them. ``bad_pixels`` is built into it,
    and with ``writable_mask`` can be replaced at run time.
    Where the number of planes is a setting, the core takes up to ``most_planes``: by default
    65,535 as counts, or the model's own number as bit-planes. ``pixels_per_cycle`` is 1, 2 or 4;
    by default the fewest that reach ``fps``, and 1 without it.
    """
    require_whole("the width", width, 1, 10**9)
    require_whole("the height", height, 1, 10**9)
    require_number("the clock in MHz", clock_mhz, 1, 1000)
    model.sensor.check_size(height, width)
    datapath, model = model.quantized(), model.with_planes(most_planes)
    if datapath.setting and (most_planes or planes):
        datapath = with_most_planes(datapath, model.sensor.frames)
    bad = pixel_mask(bad_pixels, model.sensor, height, width)
    if bad is not None or writable_mask:
        bad = np.zeros((height, width), bool) if bad is None else bad
        datapath = with_bad_pixels(datapath, bad, writable_mask)
    if planes:
        datapath = with_planes(datapath, model.sensor)
    if fps is not None:
        require_number("the frame rate", fps, 1e-3, 1e6)
    if pixels_per_cycle is not None:
        require_choice("the pixels a cycle", pixels_per_cycle, PIXELS_PER_CYCLE)

    tried: list[tuple[Plan, _Foldings, float]] = []
    for pixels in [int(pixels_per_cycle)] if pixels_per_cycle else PIXELS_PER_CYCLE:
        frame = replace(datapath.frame(height, width), pixels_per_beat=pixels)
        foldings = _Foldings(datapath, frame)
        if tried and foldings.within(math.inf).multipliers > multipliers:
            break
        fastest = foldings.fastest(multipliers)
        if fps is None:
            return fastest
        budget = clock_mhz * 1e6 / fps / _SLACK - fastest.startup_cycles
        if budget >= fastest.busy_cycles:
            return foldings.balanced(budget)
        tried.append((fastest, foldings, budget))
        if budget >= foldings.floor:  # multipliers are short, and wider beats take no fewer
            break

    assert fps is not None
    quickest = min(fastest.cycles_per_frame for fastest, *_ in tried)
    attainable = math.floor(clock_mhz * 1e8 / _SLACK / quickest) / 100
    fastest, foldings, budget = tried[-1]
    raise TooSlow(
        f"{model.name} cannot reach {fps:g} frames/s at {width}x{height} and {clock_mhz:g} MHz: "
        f"{_obstacle(foldings, budget, multipliers, fastest.startup_cycles)}. "
        f"It can reach {attainable:g} frames/s; or try a smaller frame or a faster clock",
        clock_mhz * fps / max(attainable, 0.01),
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
