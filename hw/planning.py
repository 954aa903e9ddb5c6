"""Choosing each stage's folding for a frame size and rate."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.fixed.datapath import Datapath
from ..model.fixed.front_end import with_bad_pixels, with_most_planes, with_planes
from ..model.fixed.wires import Frame
from ..model.io.by_name import checked_by_name
from ..model.model import Model
from ..model.physics.cfa import Cfa
from ..model.support.errors import JotnetError, require_choice, require_number, require_whole
from .core_plan import Plan
from .foldings import SLACK, Foldings
from .repetition import with_narrow_delay
from .stages import component_for

DEFAULT_CLOCK_MHZ = 100.0
ECP5_85F_MULTIPLIERS = 156
PIXELS_PER_CYCLE = (1, 2, 4)


class TooSlow(JotnetError):
    """No core within the multipliers reaches the frame rate. One does at ``needed_mhz``."""

    def __init__(self, message: str, needed_mhz: float = math.inf) -> None:
        super().__init__(message)
        self.needed_mhz = needed_mhz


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
    variable_size: bool = False,
    cfa: Cfa | None = None,
) -> Plan:
    """Plan the smallest core that reaches ``fps``; without it, the fastest within ``multipliers``.

    Where the chip's ``multipliers`` are too few, stages that have the time multiply in logic.
    With ``planes`` the core takes bit-planes and sums them. ``bad_pixels`` is built into it,
    and with ``writable_mask`` can be replaced at run time.
    Where the number of planes is a setting, the core takes up to ``most_planes``: by default
    65,535 as counts, or the model's own number as bit-planes. ``pixels_per_cycle`` is 1, 2 or 4;
    by default the fewest that reach ``fps``, and 1 without it. With a ``variable_size``, the size
    is the largest, and the core has ports for the present one. A colour filter, ``cfa``, is built
    into it.
    """
    require_whole("the width", width, 1, 10**9)
    require_whole("the height", height, 1, 10**9)
    require_number("the clock in MHz", clock_mhz, 1, 1000)
    require_whole("the multipliers", multipliers, 0, 10**9)
    model.sensor.check_size(height, width)
    model = model.with_cfa(cfa)
    datapath = model.quantized()
    model = model.with_planes(most_planes)
    if datapath.setting and (most_planes or planes):
        datapath = with_most_planes(datapath, model.sensor.frames)
    bad = model.mask(bad_pixels, height, width)
    if bad is None and writable_mask:
        bad = np.zeros((height, width), bool)
    if bad is not None:
        datapath = with_bad_pixels(datapath, bad, writable_mask)
    datapath = with_narrow_delay(datapath, datapath.frame(height, width))
    if planes:
        datapath = with_planes(datapath, model.sensor)
    if fps is not None:
        require_number("the frame rate", fps, 1e-3, 1e6)
    widest = most_pixels_per_cycle(datapath)
    beat_widths = [pixels for pixels in PIXELS_PER_CYCLE if pixels <= widest]
    if pixels_per_cycle is not None:
        require_choice("the pixels a cycle", pixels_per_cycle, PIXELS_PER_CYCLE)
        if pixels_per_cycle > widest:
            raise JotnetError(f"a core for {model.name} takes at most {widest} pixel a cycle")
        beat_widths = [int(pixels_per_cycle)]
    if variable_size and pixels_per_cycle not in (None, 1):
        raise JotnetError("a core of variable size takes one pixel a cycle")
    if variable_size:
        beat_widths = [1]

    frame = datapath.frame(height, width)
    frames = [replace(frame, pixels_per_beat=pixels) for pixels in beat_widths]
    if fps is None:
        core = Foldings(datapath, frames[0]).fastest(multipliers)
    else:
        core = _smallest(model.name, datapath, frames, fps, clock_mhz, multipliers)
    if variable_size and min(width, height) < core.least_side:
        raise JotnetError(
            f"the size is {width}x{height}, and a core of variable size for {model.name} needs "
            f"sides of {core.least_side} or more"
        )
    return replace(core, variable_size=variable_size)


def most_pixels_per_cycle(datapath: Datapath) -> int:
    """Give the widest beat that every stage's gateware can take."""
    return min(component_for(stage).most_pixels_per_beat for stage in datapath.stages)


def _smallest(
    name: str,
    datapath: Datapath,
    frames: Sequence[Frame],
    fps: float,
    clock_mhz: float,
    multipliers: int,
) -> Plan:
    """Try ``frames`` with ever wider beats until a core reaches the rate, or say why none does."""
    tried = []
    for frame in frames:
        foldings = Foldings(datapath, frame)
        tried.append(foldings)
        budget = clock_mhz * 1e6 / fps / SLACK - foldings.startup_cycles
        if budget < foldings.fewest_cycles:
            continue
        if foldings.fewest_multipliers(budget) <= multipliers:
            return foldings.trimmed(foldings.balanced(budget), budget, multipliers)
        break  # multipliers are short, and wider beats take no fewer

    def attainable(logic: bool) -> float:
        cycles = min(one.shortest_period(multipliers, logic) + one.startup_cycles for one in tried)
        # Rounded down to hundredths, so that the rate in the message can be reached.
        return math.floor(clock_mhz * 1e8 / SLACK / cycles) / 100

    size = f"{frames[0].width}x{frames[0].height}"
    raise TooSlow(
        f"{name} cannot reach {fps:g} frames/s at {size} and {clock_mhz:g} MHz: "
        f"{_obstacle(foldings, budget, multipliers)}. "
        f"It can reach {attainable(True):g} frames/s; or try a smaller frame or a faster clock",
        needed_mhz=clock_mhz * fps / (attainable(False) or max(attainable(True), 0.01)),
    )


def _obstacle(foldings: Foldings, budget: float, multipliers: int) -> str:
    """Say what is short at a ``budget`` of cycles: multipliers, or the slowest stage's time."""
    if budget >= foldings.fewest_cycles:
        needed = foldings.fewest_multipliers(budget)
        return f"it needs {needed} multipliers and there are {multipliers}"
    pixels = foldings.frame.pixels
    startup = foldings.startup_cycles
    slowest = max(foldings.quickest, key=lambda name: foldings.quickest[name])
    message = (
        f"that leaves {(budget + startup) / pixels:.2f} cycles a pixel, and the stage "
        f"{slowest} takes {foldings.fewest_cycles / pixels:.2f} at best"
    )
    if startup:
        message += f", after {startup / pixels:.2f} to sum the bit-planes"
    return message


def relaxed(fast: Plan, cycles: float) -> Plan:
    """Plan a smaller core than ``fast``, which may be busy for up to ``cycles`` a frame."""
    return Foldings(fast.datapath, fast.frame).balanced(max(cycles, fast.busy_cycles))


def takes_planes(model: Model, choice: bool | None) -> bool:
    """Tell whether a core sums bursts of planes. By default it does, for a fixed number of them."""
    if choice is not None:
        return choice
    return model.sensor.oversampling == 1 and not model.any_planes
