"""Choosing each stage's folding for a frame size and rate."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.fixed.datapath import Datapath
from ..model.fixed.front_end import with_bad_pixels, with_most_planes, with_planes
from ..model.fixed.wires import Frame
from ..model.io.by_name import checked_by_name
from ..model.model import Model
from ..model.physics.bad_pixels import pixel_mask
from ..model.support.errors import JotnetError, require_choice, require_number, require_whole
from .core_plan import Plan
from .repetition import with_narrow_delay
from .stages import foldings_of
from .stages.base import Folding

DEFAULT_CLOCK_MHZ = 100.0
ECP5_85F_MULTIPLIERS = 156
PIXELS_PER_CYCLE = (1, 2, 4)

_SLACK = 1.005  # for the cycles that stages lose in handing over


class TooSlow(JotnetError):
    """No core within the multipliers reaches the frame rate below a clock of ``needed_mhz``."""

    def __init__(self, message: str, needed_mhz: float = math.inf) -> None:
        super().__init__(message)
        self.needed_mhz = needed_mhz


class _Foldings:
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
            period = math.floor(min(period * _SLACK, cycles))
        return self.within(period)

    def fastest(self, multipliers: int) -> Plan:
        """Make the fastest plan that takes no more than so many multipliers."""
        periods = {folding.cycles for foldings in self.by_stage.values() for folding in foldings}
        for period in sorted(periods):
            if period < self.fewest_cycles:
                continue
            candidate = self.within(period)
            if candidate.multipliers <= multipliers:
                return candidate
        raise JotnetError(
            f"the model needs at least {candidate.multipliers} multipliers; there are {multipliers}"
        )


class _Attempt(NamedTuple):
    """A width of beat whose ``fastest`` plan is busy for more than its ``budget`` of cycles."""

    foldings: _Foldings
    fastest: Plan
    budget: float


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
    """Plan the smallest core that reaches ``fps``; without it, the fastest within ``multipliers``.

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
    datapath = model.quantized()
    model = model.with_planes(most_planes)
    if datapath.setting and (most_planes or planes):
        datapath = with_most_planes(datapath, model.sensor.frames)
    bad = pixel_mask(bad_pixels, model.sensor, height, width)
    if bad is None and writable_mask:
        bad = np.zeros((height, width), bool)
    if bad is not None:
        datapath = with_bad_pixels(datapath, bad, writable_mask)
    datapath = with_narrow_delay(datapath, datapath.frame(height, width))
    if planes:
        datapath = with_planes(datapath, model.sensor)
    if fps is not None:
        require_number("the frame rate", fps, 1e-3, 1e6)
    beat_widths: Sequence[int] = PIXELS_PER_CYCLE
    if pixels_per_cycle is not None:
        require_choice("the pixels a cycle", pixels_per_cycle, PIXELS_PER_CYCLE)
        beat_widths = [int(pixels_per_cycle)]

    frame = datapath.frame(height, width)
    frames = [replace(frame, pixels_per_beat=pixels) for pixels in beat_widths]
    if fps is None:
        return _Foldings(datapath, frames[0]).fastest(multipliers)
    return _smallest(model.name, datapath, frames, fps, clock_mhz, multipliers)


def _smallest(
    name: str,
    datapath: Datapath,
    frames: Sequence[Frame],
    fps: float,
    clock_mhz: float,
    multipliers: int,
) -> Plan:
    """Try ``frames`` with ever wider beats until a core reaches the rate, or say why none does."""
    attempts: list[_Attempt] = []
    for frame in frames:
        foldings = _Foldings(datapath, frame)
        if attempts and foldings.within(math.inf).multipliers > multipliers:
            break
        fastest = foldings.fastest(multipliers)
        budget = clock_mhz * 1e6 / fps / _SLACK - fastest.startup_cycles
        if budget >= fastest.busy_cycles:
            return foldings.balanced(budget)
        attempts.append(_Attempt(foldings, fastest, budget))
        if budget >= foldings.fewest_cycles:  # multipliers are short, and wider beats take no fewer
            break

    cycles = min(attempt.fastest.cycles_per_frame for attempt in attempts)
    # Rounded down to hundredths, so that the rate in the message can be reached.
    attainable = math.floor(clock_mhz * 1e8 / _SLACK / cycles) / 100
    size = f"{frames[0].width}x{frames[0].height}"
    raise TooSlow(
        f"{name} cannot reach {fps:g} frames/s at {size} and {clock_mhz:g} MHz: "
        f"{_obstacle(attempts[-1], multipliers)}. "
        f"It can reach {attainable:g} frames/s; or try a smaller frame or a faster clock",
        needed_mhz=clock_mhz * fps / max(attainable, 0.01),
    )


def _obstacle(attempt: _Attempt, multipliers: int) -> str:
    """Say what an attempt lacks: multipliers, or the cycles that its slowest stage needs."""
    foldings = attempt.foldings
    if attempt.budget >= foldings.fewest_cycles:
        needed = foldings.within(attempt.budget).multipliers
        return f"it needs {needed} multipliers and there are {multipliers}"
    pixels = foldings.frame.pixels
    startup = attempt.fastest.startup_cycles
    slowest = max(foldings.quickest, key=lambda name: foldings.quickest[name])
    message = (
        f"that leaves {(attempt.budget + startup) / pixels:.2f} cycles a pixel, and the stage "
        f"{slowest} takes {foldings.fewest_cycles / pixels:.2f} at best"
    )
    if startup:
        message += f", after {startup / pixels:.2f} to sum the bit-planes"
    return message


def relaxed(fast: Plan, cycles: float) -> Plan:
    """Plan a smaller core than ``fast``, which may be busy for up to ``cycles`` a frame."""
    return _Foldings(fast.datapath, fast.frame).balanced(max(cycles, fast.busy_cycles))


def takes_planes(model: Model, choice: bool | None) -> bool:
    """Tell whether a core sums bursts of planes. By default it does, for a fixed number of them."""
    if choice is not None:
        return choice
    return model.sensor.oversampling == 1 and not model.any_planes


def _cost(folding: Folding) -> tuple[int, int, int]:
    """Rank a folding by its multipliers first, then its wires, then its accumulators."""
    return folding.multipliers, sum(folding.lanes_in) + folding.lanes_out, folding.lanes_out
