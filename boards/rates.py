"""A design's speed, from simulations in which every pixel must equal the fixed-point model's."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.engines.cpu import FIXED
from ..model.engines.samples import photograph_counts
from ..model.support.errors import JotnetError
from ..model.support.progress import announce
from ..model.support.seeds import seeded
from ..sim.engine import run_core
from .board import Board
from .design import Design
from .emulation.counts_sensor import sustained_fps
from .emulation.free_running import sustained_rate

_SIMULATED_FRAMES = 2  # the fewest that give a frame's period
_SIMULATED_FRAMES_WITH_SCALES = 3  # the last frame's many rows of latency drain with no load
# For each part that can limit the rate: what a message calls it, and its advice.
_LIMITS = {
    "core": ("the core", "ask for a little more, which builds a wider core, or for less"),
    "sensor": ("the sensor port", "ask for less, or lower `most_planes=`"),
    "sdram": ("the SDRAM", "ask for less, or for a smaller frame"),
}


def measure_rates(board: Board, design: Design, fps: float, progress: bool) -> dict[str, Any]:
    """Simulate a design, and return the report's figures of speed. Less than ``fps`` is an error.

    Every simulated pixel must equal the fixed-point model's.
    """
    photograph = photograph_counts(design.model, design.plan.frame, seeded(0))
    has_scales = design.model.architecture.scales
    frames = _SIMULATED_FRAMES_WITH_SCALES if has_scales else _SIMULATED_FRAMES
    counts = np.stack([photograph] * frames)
    rates = _simulate(board, design, counts, fps, progress)
    core_fps = design.clock_mhz * 1e6 / rates["cycles_per_frame"]
    if design.shutter:
        announce("    and the whole board, with a sensor that never pauses", progress)
        planes_per_second, limit = sustained_rate(design, core_fps, progress)
        require_rate(planes_per_second / design.shutter.most, fps, limit)
        rates["planes_per_second"] = planes_per_second
        rates["planes_limited_by"] = limit
    elif design.plan.external_delays:
        announce("    and the whole board, whose SDRAM holds delay lines", progress)
        board_fps = sustained_fps(design, counts, core_fps, progress)
        require_rate(board_fps, fps)
        rates["cycles_per_frame"] = math.ceil(design.clock_mhz * 1e6 / board_fps)
    return rates


def _simulate(
    board: Board, design: Design, counts: np.ndarray, fps: float, progress: bool
) -> dict[str, Any]:
    """Count the core's cycles, in frames that must also match the fixed-point model."""
    announce("2/5 simulating whole frames", progress)
    model = design.model
    plan = replace(design.plan, most_delay_bits=math.inf)  # a core alone has no SDRAM
    result = run_core(plan, counts, progress, board.family, model.sensor.frames)
    pictures = plan.datapath.output.format.real(result.pixels)
    wrong = np.count_nonzero(pictures != FIXED.run(counts, model, design.bad))
    if wrong:
        raise JotnetError(f"{wrong} pixels differ from the fixed-point model; run `jotnet verify`")
    period = int(np.diff(result.frame_ends).max())
    require_rate(design.clock_mhz * 1e6 / period, fps)
    return {"cycles_per_frame": period, "latency_cycles": max(result.frame_ends[0] - period, 0)}


def require_rate(reached: float, fps: float, limit: str = "core") -> None:
    if reached < fps:
        part, advice = _LIMITS[limit]
        raise JotnetError(
            f"in simulation {part} reaches {reached:.2f} frames/s, short of {fps:g}; {advice}"
        )
