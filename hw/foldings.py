"""The search among a datapath's foldings, for one frame and width of beat."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ..model.fixed.datapath import Datapath
from ..model.fixed.stages import Stage
from ..model.fixed.wires import Frame
from .core_plan import Plan
from .stages import component_for, foldings_of
from .stages.base import Folding

SLACK = 1.005
"""A plan leaves this factor of time for the cycles that stages lose in handing over."""

_LOGIC_HEADROOM = (
    2  # samples come in bursts, so a stage in logic is this much faster than it must be
)


class _InLogic(NamedTuple):
    """A folding whose multipliers are in logic, and an estimate of their LUTs."""

    folding: Folding
    luts: int

    @property
    def period(self) -> int:
        """The fewest cycles a frame of a core that may have this folding."""
        return _LOGIC_HEADROOM * self.folding.cycles


class Foldings:
    """Holds every folding of each stage of a datapath, cheapest first, and makes plans of them."""

    def __init__(self, datapath: Datapath, frame: Frame) -> None:
        self.datapath = datapath
        self.frame = frame
        self.by_stage = {
            stage.name: sorted(foldings_of(stage, frame), key=_cost) for stage in datapath.stages
        }
        self.quickest = {
            name: min(folding.cycles for folding in foldings)
            for name, foldings in self.by_stage.items()
        }
        self.fewest_cycles = max(self.quickest.values())
        self.startup_cycles = self.within(math.inf).startup_cycles

    @cached_property
    def in_logic(self) -> dict[str, list[_InLogic]]:
        """Each stage's foldings with multipliers in logic, cheapest first."""
        return {
            stage.name: _in_logic(stage, self.by_stage[stage.name][0])
            for stage in self.datapath.stages
        }

    def within(self, cycles: float) -> Plan:
        """Make the cheapest plan that is busy for no more than ``cycles`` a frame."""
        chosen = {}
        for name, foldings in self.by_stage.items():
            chosen[name] = next(folding for folding in foldings if folding.cycles <= cycles)
        return Plan(self.datapath, self.frame, chosen)

    def balanced(self, cycles: float) -> Plan:
        """Make a plan within ``cycles`` whose multipliers no stage without any holds up."""
        chosen = self.within(cycles).stages.values()
        multiplying = [folding.cycles for folding in chosen if folding.multipliers]
        period = max(self.fewest_cycles, *multiplying)
        if self.frame.pixels_per_beat > 1:
            # A row's turnaround may overrun a little, since the cure is twice the columns.
            period = math.floor(min(period * SLACK, cycles))
        return self.within(period)

    def fewest_multipliers(self, cycles: float, logic: bool = True) -> int:
        """Count the chip's multipliers that ``cycles`` a frame need, with or without ``logic``."""
        needed = self.within(cycles).multipliers
        if logic:
            movable = self._movable(cycles).values()
            needed -= sum(option.folding.logic_multipliers for option in movable)
        return needed

    def shortest_period(self, multipliers: int, logic: bool = True) -> float:
        """Find the fewest cycles a frame within some multipliers. It is infinite if none do."""
        periods = {folding.cycles for foldings in self.by_stage.values() for folding in foldings}
        if logic:
            periods |= {option.period for options in self.in_logic.values() for option in options}
        reachable = sorted(period for period in periods if period >= self.fewest_cycles)

        def fits(period: int) -> bool:
            return self.fewest_multipliers(period, logic) <= multipliers

        first = bisect_left(reachable, True, key=fits)
        return reachable[first] if first < len(reachable) else math.inf

    def fastest(self, multipliers: int) -> Plan:
        """Make the fastest plan of so many multipliers. It uses logic only if they are too few."""
        period = self.shortest_period(multipliers, logic=False)
        if period == math.inf:
            period = self.shortest_period(multipliers)
        return self.trimmed(self.within(period), period, multipliers)

    def trimmed(self, core: Plan, cycles: float, multipliers: int) -> Plan:
        """Move a plan's excess over ``multipliers`` into logic, where that takes the fewest LUTs.

        The budget must be at least ``fewest_multipliers(cycles)``.
        """
        excess = core.multipliers - multipliers
        if excess <= 0:
            return core
        moved = _cheapest_cover(self._movable(cycles), excess)
        return replace(core, stages={**core.stages, **moved})

    def _movable(self, cycles: float) -> dict[str, _InLogic]:
        """Find the cheapest folding in logic of each stage that has the time for one."""
        movable = {}
        for name, options in self.in_logic.items():
            in_time = [option for option in options if option.period <= cycles]
            if in_time:
                movable[name] = in_time[0]
        return movable


def _in_logic(stage: Stage, narrowest: Folding) -> list[_InLogic]:
    """Slow a stage's narrowest folding down, to each interval that makes its logic smaller."""
    products = component_for(stage).products(stage)
    if not products:
        return []
    copies = narrowest.multipliers // len(products)
    bit_serial = max(min(product) for product in products)
    options: list[_InLogic] = []
    for interval in range(2, max(bit_serial, 2) + 1):
        luts = copies * sum(product.luts(interval) for product in products)
        if not options or luts < options[-1].luts:
            options.append(_InLogic(narrowest.in_logic(interval), luts))
    return options[::-1]


def _cheapest_cover(options: Mapping[str, _InLogic], excess: int) -> dict[str, Folding]:
    """Solve the knapsack: choose stages that free ``excess`` multipliers for the fewest LUTs."""
    # For each number of multipliers that are freed, the fewest LUTs and the stages that have them.
    best: dict[int, tuple[int, list[str]]] = {0: (0, [])}
    for name, option in options.items():
        for freed, (luts, names) in list(best.items()):
            now_freed = min(freed + option.folding.logic_multipliers, excess)
            now_luts = luts + option.luts
            if now_freed not in best or now_luts < best[now_freed][0]:
                best[now_freed] = (now_luts, [*names, name])
    _, names = best[excess]
    return {name: options[name].folding for name in names}


def _cost(folding: Folding) -> tuple[int, int, int]:
    """Rank a folding by its multipliers first, then its wires, then its accumulators."""
    return folding.multipliers, sum(folding.lanes_in) + folding.lanes_out, folding.lanes_out
