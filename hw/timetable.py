"""When each stage of a core with several scales works on each row, and what must wait meanwhile.

Coarse scales work in bursts, and each has its own overhang at a frame's edge, so no one latency
describes a stage. The timetable is one way to run frames back to back at the plan's rate, from a
source that never pauses. Delay lines that hold what waits in it can neither deadlock nor cost
cycles, because stages that only wait for data and for room run no later than it says.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..model.fixed.datapath import Datapath
from ..model.fixed.stages import Downsample, Field, Interpolate, Stage
from ..model.fixed.wires import Frame, FrameWire, PlaneWire, Wire
from .parts.memory import leanest_parts
from .row_times import RowTimes
from .stages import component_for, frame_of
from .stages.base import Folding

STAGE_CYCLES = 32
"""A stage's registers, and the small FIFOs around them, take about this long."""

_PRODUCTS_IN_TURN = 3  # the most on a path through a stage; in logic, each takes up to an interval
_HELD_BEATS = 1  # what any stream holds with no delay line
_ROUNDING = 1e-3  # beats; it keeps float error from asking for one more


class Delays(NamedTuple):
    """The depths of the FIFOs before a reader: some ``shared`` with later ones, and its ``own``."""

    shared: tuple[int, ...] = ()
    own: tuple[int, ...] = ()


class _Window(NamedTuple):
    """Each row of a stream may pass from its ``earliest`` time, and must by its ``latest``."""

    earliest: RowTimes
    latest: RowTimes


class Timetable:
    """Times the passes of each stage, for frames that follow at the slowest stage's rate.

    All stages first run as soon as they can. Each is then put off until its readers need it,
    unless it makes a signal smaller or one that does so waits for it. So rows wait where they are
    smallest.
    """

    def __init__(self, datapath: Datapath, frame: Frame, foldings: Mapping[str, Folding]) -> None:
        self._frame = frame
        self._foldings = foldings
        self._period = max(folding.cycles for folding in foldings.values())
        self._makers = {stage.output: stage for stage in datapath.stages}
        stages = [stage for stage in datapath.stages if not isinstance(stage.output, FrameWire)]
        self._passes = {
            stage: component_for(stage).passes(stage, frame_of(stage, frame)) for stage in stages
        }
        self._durations = self._common_durations()

        self._times: dict[Stage, RowTimes] = {}
        self._time_soonest(stages)
        hurried = self._hurried(stages)
        # At a frame's end, all the rows that have waited are free at once. At full speed they
        # would only pile up again further on.
        for stage in hurried:
            if not frame_of(stage, frame).scale:
                alike = [other for other in stages if self._kind(other) == self._kind(stage)]
                most_passes = max(self._passes[other].count for other in alike)
                self._durations[stage] = self._period / most_passes
        self._time_soonest(stages)
        for stage in reversed(stages):
            readers = [other for other in stages if stage.output in other.inputs]
            if readers and stage not in hurried:
                self._times[stage] = self._just_in_time(stage, readers)

    def _time_soonest(self, stages: Sequence[Stage]) -> None:
        for stage in stages:
            self._times[stage] = self._soonest(stage)

    def _hurried(self, stages: Sequence[Stage]) -> set[Stage]:
        """Find the stages that make a signal smaller, and those that they wait for."""
        hurried = set()
        awaited: set[Wire] = set()
        for stage in reversed(stages):
            if isinstance(stage, Downsample | Field | Interpolate) or stage.output in awaited:
                hurried.add(stage)
                awaited.add(max(stage.inputs, key=self.ready_at))
        return hurried

    def starts_at(self, stage: Stage) -> float:
        """Give the cycle at which a stage reads a frame's first row."""
        if stage not in self._times:
            return 0
        return float(self._reads(stage).begins[0])

    def ready_at(self, wire: Wire) -> float:
        """Give the cycle at which a signal's frame begins."""
        if isinstance(wire, FrameWire):
            return 0
        return float(self._made(wire).earliest.begins[0])

    def delays(self, wire: Wire, lanes: int, readers: Sequence[Stage], waits: bool) -> list[Delays]:
        """Size the delay lines to a signal's readers, which come earliest first.

        The signal has ``lanes`` samples a beat. If it ``waits``, it comes only when it is taken.
        """
        if isinstance(wire, FrameWire):
            return self._frame_delays(readers)
        if isinstance(wire, PlaneWire):
            return [Delays()]
        windows = [self._taken(reader, wire, lanes) for reader in readers]
        made = windows[0] if waits else self._made(wire)
        passed = made.earliest
        leaves = made.latest
        delays = []
        for index, window in enumerate(windows):
            # A row passes a fork once its reader has room, unless a later reader needs it sooner.
            forks = passed.later(window.earliest)
            for later in windows[index + 1 :]:
                forks = forks.earlier(later.latest)
            shared = self._depths(wire, lanes, leaves.lead_over(forks))
            own = self._depths(wire, lanes, forks.lead_over(window.earliest))
            delays.append(Delays(shared, own))
            passed = forks
            leaves = forks
        return delays

    def _frame_delays(self, readers: Sequence[Stage]) -> list[Delays]:
        """A fork's register holds one frame's setting, so readers further apart need more."""
        starts = [self.starts_at(reader) for reader in readers]
        frames_apart = np.diff(starts, prepend=starts[0]) / self._period
        return [Delays((math.ceil(frames),) if frames > 1 else ()) for frames in frames_apart]

    def _depths(self, wire: Wire, lanes: int, rows: float) -> tuple[int, ...]:
        """Give the FIFOs that delay some rows. A patch may come in a burst, so one is spare."""
        beats = math.ceil(rows * self._row_beats(wire, lanes) - _ROUNDING)
        if beats <= _HELD_BEATS:
            return ()
        if wire.per_patch:
            beats += wire.length // lanes
        return leanest_parts(lanes * wire.format.width, beats)

    def _row_beats(self, wire: Wire, lanes: int) -> int:
        _, columns, length = self._frame.padded_shape(wire)
        return columns * length // lanes

    def _common_durations(self) -> dict[Stage, float]:
        """Give the cycles of each stage's passes.

        Few beats fit between stages on the same kind of row, so all go at the slowest's pace.
        """
        slowest: dict[tuple[int, bool], float] = defaultdict(float)
        for stage, passes in self._passes.items():
            kind = self._kind(stage)
            slowest[kind] = max(slowest[kind], self._foldings[stage.name].cycles / passes.count)
        return {stage: slowest[self._kind(stage)] for stage in self._passes}

    def _kind(self, stage: Stage) -> tuple[int, bool]:
        """Give the scale of a stage's rows, and whether they are of patches."""
        of_patches = stage.output.per_patch or stage.inputs[0].per_patch
        return frame_of(stage, self._frame).scale, of_patches

    def _latency(self, stage: Stage) -> float:
        multiplying = _PRODUCTS_IN_TURN * (self._foldings[stage.name].interval - 1)
        return self._passes[stage].lag * self._durations[stage] + STAGE_CYCLES + multiplying

    def _soonest(self, stage: Stage) -> RowTimes:
        passes = self._passes[stage]
        bounds = RowTimes.unbounded(passes.count, self._period)
        for wire in stage.inputs:
            if isinstance(wire, FrameWire):
                continue
            rows = self._made(wire).earliest
            if passes.room_after is not None:
                rows = rows.at_ends()
            bounds = bounds.later(rows.latest_of(passes.reads, passes.count))
        return bounds.soonest(self._durations[stage])

    def _just_in_time(self, stage: Stage, readers: Sequence[Stage]) -> RowTimes:
        passes = self._passes[stage]
        rows = self._reads(readers[0])
        for reader in readers[1:]:
            rows = rows.earlier(self._reads(reader))
        if passes.gone_before is not None:
            rows = rows.at_begins()
        deadlines = rows.earliest_of(passes.writes, passes.count) + -self._latency(stage)
        return deadlines.just_in_time(self._durations[stage])

    def _reads(self, stage: Stage) -> RowTimes:
        """Give the times by which a stage must have each row of its inputs."""
        passes = self._passes[stage]
        rows = self._times[stage][passes.reads]
        return rows if passes.room_after is None else rows.at_begins()

    def _taken(self, stage: Stage, wire: Wire, lanes: int) -> _Window:
        """Give the times between which a stage takes each row of an input."""
        room_after = self._passes[stage].room_after
        latest = self._reads(stage)
        if room_after is None:
            return _Window(latest, latest)
        beats = self._row_beats(wire, lanes)
        latest = latest.just_in_time(beats)
        earliest = self._times[stage][room_after].at_ends().soonest(beats)
        return _Window(earliest.earlier(latest), latest)

    def _made(self, wire: Wire) -> _Window:
        """Give the times between which each row of a signal leaves its maker."""
        if wire not in self._makers:
            rows = RowTimes.even(self._frame.height, self._period)
            return _Window(rows, rows)
        stage = self._makers[wire]
        passes = self._passes[stage]
        earliest = self._times[stage][passes.writes] + self._latency(stage)
        if passes.gone_before is None:
            return _Window(earliest, earliest)
        beats = self._row_beats(wire, self._frame.pixels_of(wire))
        earliest = earliest.at_ends().soonest(beats)
        latest = self._times[stage][passes.gone_before].at_begins().just_in_time(beats)
        return _Window(earliest, latest.later(earliest))
