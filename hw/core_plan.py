"""A core's plan: how wide each stage is built, and when each signal is ready."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from amaranth import Module, Value

from ..model.fixed.datapath import Datapath
from ..model.fixed.stages import Lookup, Mark, Precision, Stage
from ..model.fixed.wires import Frame, FrameWire, Wire
from .parts.lengths import Setting
from .parts.size import VariableFrame
from .parts.tables import Table
from .stages import component_for
from .stages.base import Folding, one_patch
from .stream.lanes import shape_of
from .timetable import STAGE_CYCLES, Delays, Timetable
from .vendor import ice40

_LEAST_SIDE = 8  # so that a word of counters is stored before it comes round again
_CYCLES_A_SLICED_BEAT = 4  # on average; a slice takes two, and beats come in bursts
_INSTANT = 1e-9  # rows; it keeps float rounding from asking for a delay line


class ExternalDelay(NamedTuple):
    """A delay line of so many ``beats`` is outside the core, before one ``reader`` of a signal."""

    wire: Wire
    reader: int
    beats: int


@dataclass(frozen=True, eq=False)
class Plan:
    """Holds a datapath, a frame size, and how wide each stage is built. ``plan`` makes one.

    A ``compact`` core has a global stall in each stage, and no output FIFOs. Its
    ``register_slices`` keep a stall from reaching through many stages in one cycle. A delay line of
    more than ``most_delay_bits`` is left out of the core, whose ports lead to it. With a
    ``variable_size``, the ``frame`` is the largest.
    """

    datapath: Datapath
    frame: Frame
    stages: Mapping[str, Folding]
    loadable: bool = False
    compact: bool = False
    most_delay_bits: float = math.inf
    variable_size: bool = False
    register_slices: bool = False

    @property
    def coarsest_scale(self) -> int:
        return max(stage.output.scale for stage in self.datapath.stages)

    @property
    def least_side(self) -> int:
        """The smallest side that can be set at run time, which is a patch at every scale."""
        return max(self.frame.grid.patch << self.coarsest_scale, _LEAST_SIDE)

    def sized(self, m: Module, height: Value, width: Value) -> Frame:
        """Give the frame for gateware in ``m``. With a ``variable_size``, it follows the sides."""
        if not self.variable_size:
            return self.frame
        heights = Setting(height, self.least_side, self.frame.height)
        widths = Setting(width, self.least_side, self.frame.width)
        return VariableFrame.make(m, self.frame, heights, widths, self.coarsest_scale)

    @property
    def multipliers(self) -> int:
        return sum(folding.multipliers for folding in self.stages.values())

    @property
    def logic_multipliers(self) -> int:
        """The digit-serial multipliers, which take none of the chip's own."""
        return sum(folding.logic_multipliers for folding in self.stages.values())

    @property
    def pixels_per_cycle(self) -> int:
        """The most pixels that the core takes in a cycle, which is those in a beat."""
        return self.frame.pixels_per_beat

    @property
    def cycles_per_frame(self) -> int:
        """The cycles that the slowest stage needs. A simulation's true figure is close to it."""
        return self.busy_cycles + self.startup_cycles

    @property
    def busy_cycles(self) -> int:
        return max(folding.cycles for folding in self.stages.values())

    @property
    def startup_cycles(self) -> int:
        return sum(folding.startup_cycles for folding in self.stages.values())

    @property
    def row_cycles(self) -> float:
        """The cycles in which one row of the picture passes."""
        rows = self.frame.grid.count(self.frame.height) * self.frame.grid.stride
        return self.busy_cycles / rows

    @property
    def writable_mask(self) -> Stage | None:
        """The stage whose mask can be replaced at run time, if there is one."""
        for stage in self.datapath.stages:
            if isinstance(stage, Mark) and stage.writable:
                return stage
        return None

    def too_wide_for_ice40(self) -> str | None:
        """Say what an iCE40 cannot multiply, if anything."""
        for stage in self.datapath.stages:
            if not self.stages[stage.name].multipliers:
                continue
            operands = [wire.format for wire in stage.inputs]
            operands += [
                format for part, format in stage.formats().items() if part != "accumulator"
            ]
            for format in operands:
                if not ice40.multiplies(shape_of(format)):
                    return f"{stage.name} multiplies samples of {format.width} bits"
        return None

    def tables(self) -> list[Table]:
        """List all weights and tables as the core's memories hold them, stage by stage."""
        tables = []
        for stage in self.datapath.stages:
            tables += component_for(stage).tables(stage, self.stages[stage.name])
        return tables

    def lanes(self, wire: Wire) -> int:
        """Count the samples in a beat of a signal, where it is produced."""
        lanes = self.stages[wire.name].lanes_out if wire.name in self.stages else wire.length
        return lanes * self.frame.pixels_of(wire)

    def is_sliced(self, wire: Wire) -> bool:
        """Tell whether a signal passes register slices, which need its beats to be rare."""
        if not self.register_slices or isinstance(wire, FrameWire):
            return False
        beats = self.frame.elements(wire) / self.lanes(wire)
        return beats * _CYCLES_A_SLICED_BEAT <= self.busy_cycles

    @cached_property
    def _timetable(self) -> Timetable | None:
        """With one scale, all rows flow evenly, and a latency for each stage serves instead."""
        if not any(stage.output.scale for stage in self.datapath.stages):
            return None
        return Timetable(self.datapath, self.frame, self.stages)

    @cached_property
    def ready_at(self) -> dict[str, float]:
        """How many rows of the picture each signal trails the counts by."""
        if self._timetable:
            wires = [*self.datapath.sources, *(stage.output for stage in self.datapath.stages)]
            return {wire.name: self._timetable.ready_at(wire) / self.row_cycles for wire in wires}
        registers = STAGE_CYCLES / self.row_cycles
        times = {wire.name: 0.0 for wire in self.datapath.sources}
        for stage in self.datapath.stages:
            start = max(times[wire.name] for wire in stage.inputs)
            latency = component_for(stage).line_latency(stage, self.frame)
            times[stage.name] = start + latency + registers
        # A stage that only widens its samples waits for its reader, so the narrow ones are delayed.
        for stage in reversed(self.datapath.stages):
            if not self._widens(stage):
                continue
            (reader,) = self._readers(stage)
            if self._widens(reader):
                times[stage.name] = times[reader.name] - registers
            else:
                times[stage.name] = max(times[wire.name] for wire in reader.inputs)
        return times

    def _readers(self, stage: Stage) -> list[Stage]:
        return [other for other in self.datapath.stages if stage.output in other.inputs]

    def _widens(self, stage: Stage) -> bool:
        """Tell whether a stage only turns each pixel into a wider one, for a single reader."""
        wider = stage.output.format.width > stage.inputs[0].format.width
        maps_pixels = isinstance(stage, Lookup | Precision) and stage.output.per_pixel
        return maps_pixels and wider and len(self._readers(stage)) == 1

    def starts_at(self, stage: Stage) -> float:
        """Give the rows of the picture by which a stage's inputs trail the counts."""
        if self._timetable:
            return self._timetable.starts_at(stage) / self.row_cycles
        ready = max(self.ready_at[wire.name] for wire in stage.inputs)
        if self._widens(stage):
            just_in_time = self.ready_at[stage.name] - STAGE_CYCLES / self.row_cycles - _INSTANT
            return max(ready, just_in_time)
        return ready

    def latency(self, stages: Sequence[Stage]) -> int:
        """Estimate the cycles through consecutive stages, with a row of patches to spare."""
        last = self.ready_at[stages[-1].name]
        first = min(self.starts_at(stage) for stage in stages)
        coarsest = max(wire.scale for stage in stages for wire in (*stage.inputs, stage.output))
        rows = last - first + (self.frame.grid.stride << coarsest)
        startup = sum(self.stages[stage.name].startup_cycles for stage in stages)
        return math.ceil(rows * self.row_cycles) + startup

    def delays(self, wire: Wire, readers: Sequence[Stage], waits: bool) -> list[Delays]:
        """Size the delay lines to a signal's readers, which come earliest first.

        A signal that ``waits`` comes from outside, only when its first reader takes it.
        """
        if self._timetable:
            return self._timetable.delays(wire, self.lanes(wire), readers, waits)
        # Each reader keeps a frame's setting in a register, so that needs no delay line.
        if isinstance(wire, FrameWire):
            return [Delays()] * len(readers)
        now = self.starts_at(readers[0]) if waits else self.ready_at[wire.name]
        delays = []
        for start in map(self.starts_at, readers):
            depths = (self.beats_in(wire, start - now),) if start > now else ()
            delays.append(Delays(depths))
            now = start
        return delays

    @cached_property
    def external_delays(self) -> list[ExternalDelay]:
        """The delay lines of pixels that have more than ``most_delay_bits``."""
        if math.isinf(self.most_delay_bits):
            return []
        stages = self.datapath.stages
        found = []
        for wire in (*self.datapath.sources, *(stage.output for stage in stages)):
            readers = [stage for stage in stages for read in stage.inputs if read == wire]
            if not readers or not wire.per_pixel:
                continue
            readers.sort(key=self.starts_at)
            delays = self.delays(wire, readers, waits=wire in self.datapath.sources)
            for reader, depths in enumerate(delays):
                beats = sum(depths.shared)
                if beats * self.lanes(wire) * wire.format.width > self.most_delay_bits:
                    found.append(ExternalDelay(wire, reader, beats))
        return found

    def beats_in(self, wire: Wire, rows: float) -> int:
        """Count the beats of a signal that pass in the time of some rows, with a patch to spare."""
        patch = one_patch(self.frame)
        if wire.per_patch:
            return math.ceil((rows + patch) / patch) * wire.length // self.lanes(wire)
        return math.ceil((rows + patch) * self.frame.line_beats) + self.pixels_per_cycle - 1
