"""From a quantized model to a bitstream that has been simulated and meets timing."""

import hashlib
import inspect
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from amaranth.build.run import BuildPlan

from ..hw.vendor.synthesis import recipe, synthesize
from ..hw.vendor.yowasp import Stalled, tool_version
from ..model.engines.cpu import FIXED
from ..model.engines.samples import photograph_counts
from ..model.identity import digest
from ..model.support.arguments import checked
from ..model.support.cache import cache_folder
from ..model.support.errors import JotnetError, require_choice, require_whole
from ..model.support.files import PathLike, make_folder, writing, writing_folder
from ..model.support.progress import announce
from ..model.support.seeds import seeded
from ..sim.engine import run_core
from . import constants, timing, toolchain
from .catalog import Board, find_board
from .design import Design
from .emulation.free_running import sustained_rate
from .estimation import Estimate, multiplier_use, require_fit
from .target import Target

REPORT = "report.json"
FAILED_LOG = "nextpnr-failed.log"

# The files of a build in the cache, besides nextpnr's log.
_MEASURED = "measured.json"
_PACKED = "bitstream"

_SIMULATED_FRAMES = 2  # the fewest that give a frame's period
_SIMULATED_FRAMES_WITH_SCALES = 3  # the last frame's many rows of latency drain with no load
# For each part that can limit the rate: what a message calls it, and its advice.
_LIMITS = {
    "core": ("the core", "ask for a little more, which builds a wider core, or for less"),
    "sensor": ("the sensor port", "ask for less, or lower `most_planes=`"),
    "sdram": ("the SDRAM", "ask for less, or for a smaller frame"),
}


def bitstream_name(board: Board) -> str:
    """Name a board's bitstream. openFPGALoader goes by the suffix."""
    return "jotnet.bin" if board.family == "ice40" else "jotnet.bit"


@checked
def build(
    target: Target,
    output: PathLike,
    *,
    seed: int = 1,
    seeds: int = 1,
    router: str = "router1",
    progress: bool = False,
) -> dict[str, Any]:
    """Write the bitstream, nextpnr's log and ``report.json`` to a folder, and return the report.

    The placer tries ``seeds`` seeds from ``seed`` up, until one meets timing. A build that misses
    timing or the frame rate is an error, and leaves an earlier build in the folder as it was. One
    that was made before comes from the cache. nextpnr's ``router1`` gives faster clocks; where it
    stalls in a crowded chip, ``router2`` takes over for that seed.
    """
    require_whole("the seed", seed, 0, 2**30)
    require_whole("the number of seeds", seeds, 1, 1000)
    require_choice("the router", router, toolchain.ROUTERS)
    board = find_board(target.board)
    design, estimate = require_fit(target)
    folder = make_folder(output)
    inputs = toolchain.prepare(board, design)
    blocks = f"{estimate.multipliers} multipliers and {estimate.block_rams} block RAMs"
    announce(f"1/5 estimated to fit, with {blocks}", progress)

    tools = {tool: tool_version(tool) for tool in ("yosys", f"nextpnr-{board.family}")}
    key = _cache_key(board, inputs, tools, router)
    tried = range(seed, seed + seeds)
    entries = {number: cache_folder() / "builds" / f"{key}-{number}" for number in tried}
    cached = [entry for entry in entries.values() if (entry / _MEASURED).exists()]
    if cached:
        announce("reusing an unchanged build", progress)
        entry = cached[0]
    else:
        rates = measure_rates(board, design, target.rate, progress)
        with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
            work = Path(scratch)
            _synthesize(board, inputs, work, progress)
            routed = _route(board, design, work, tried, router, folder / FAILED_LOG, progress)
            announce("5/5 packing the bitstream", progress)
            entry = entries[routed["seed"]]
            with writing_folder(entry) as files:
                shutil.copy(toolchain.pack(board, work), files / _PACKED)
                shutil.copy(work / toolchain.ROUTE_LOG, files)
                (files / _MEASURED).write_text(json.dumps(routed | rates))

    measured = json.loads((entry / _MEASURED).read_text())
    report = _report(target, design, estimate, measured, tools)
    _require_rate(report["frames_per_second"], target.rate)
    with writing_folder(folder) as files:
        shutil.copy(entry / _PACKED, files / bitstream_name(board))
        shutil.copy(entry / toolchain.ROUTE_LOG, files)
        (files / REPORT).write_text(json.dumps(report, indent=2) + "\n")
    (folder / FAILED_LOG).unlink(missing_ok=True)
    return report


def _cache_key(board: Board, inputs: BuildPlan, tools: dict[str, str], router: str) -> str:
    """Hash all that a bitstream depends on, except the placer's seed."""
    netlist_edits = inspect.getsource(constants)
    settings = [tools, recipe(board.family), board.chip, board.device, router, netlist_edits]
    return hashlib.sha256(inputs.digest() + repr(settings).encode()).hexdigest()[:32]


def measure_rates(board: Board, design: Design, fps: float, progress: bool) -> dict[str, Any]:
    """Simulate a design, and return the report's figures of speed. Less than ``fps`` is an error.

    Every simulated pixel must equal the fixed-point model's.
    """
    rates = _simulate(board, design, fps, progress)
    if design.shutter:
        announce("    and the whole board, with a sensor that never pauses", progress)
        core_fps = design.clock_mhz * 1e6 / rates["cycles_per_frame"]
        planes_per_second, limit = sustained_rate(design, core_fps, progress)
        _require_rate(planes_per_second / design.shutter.most, fps, limit)
        rates["planes_per_second"] = planes_per_second
        rates["planes_limited_by"] = limit
    return rates


def _simulate(board: Board, design: Design, fps: float, progress: bool) -> dict[str, Any]:
    """Count the core's cycles, in frames that must also match the fixed-point model."""
    announce("2/5 simulating whole frames", progress)
    model = design.model
    plan = design.plan
    photograph = photograph_counts(model, plan.frame, seeded(0))
    frames = _SIMULATED_FRAMES_WITH_SCALES if model.architecture.scales else _SIMULATED_FRAMES
    counts = np.stack([photograph] * frames)
    result = run_core(plan, counts, progress, board.family, model.sensor.frames)
    pictures = plan.datapath.output.format.real(result.pixels)
    wrong = np.count_nonzero(pictures != FIXED.run(counts, model, design.bad))
    if wrong:
        raise JotnetError(f"{wrong} pixels differ from the fixed-point model; run `jotnet verify`")
    period = int(np.diff(result.frame_ends).max())
    _require_rate(design.clock_mhz * 1e6 / period, fps)
    return {"cycles_per_frame": period, "latency_cycles": max(result.frame_ends[0] - period, 0)}


def _require_rate(reached: float, fps: float, limit: str = "core") -> None:
    if reached < fps:
        part, advice = _LIMITS[limit]
        raise JotnetError(
            f"in simulation {part} reaches {reached:.2f} frames/s, short of {fps:g}; {advice}"
        )


def _synthesize(board: Board, inputs: BuildPlan, work: Path, progress: bool) -> None:
    inputs.extract(work)
    announce("3/5 synthesizing with Yosys", progress)
    synthesize(board.family, work)
    if board.family == "ecp5":
        constants.localize_constants(work / "top.json")


def _route(
    board: Board, design: Design, work: Path, seeds: range, router: str, log: Path, progress: bool
) -> dict[str, Any]:
    """Try each seed until one meets timing. ``log`` keeps nextpnr's log of the last try."""
    wanted_mhz = board.system.clocks(design)
    for seed in seeds:
        announce(f"4/5 placing and routing with seed {seed}, which takes minutes", progress)
        routed, used_router = _route_seed(board, work, seed, router, progress)
        with writing(log) as scratch:  # removed again when the build succeeds
            shutil.copyfile(work / toolchain.ROUTE_LOG, scratch)
        clocks = timing.by_domain(routed, wanted_mhz)
        miss = timing.describe_miss(clocks, design.plan)
        if not miss:
            return {
                "seed": seed,
                "router": used_router,
                "clocks": {
                    domain: {"mhz": wanted_mhz[domain], "fmax_mhz": clock.fmax_mhz}
                    for domain, clock in clocks.items()
                },
                "resources": routed.resources,
            }
        if seed != seeds[-1]:
            announce(f"seed {seed} misses timing: {miss}", progress)
    raise JotnetError(
        f"timing is not met: {miss}. Raise `seeds=`, or lower `clock_mhz=`. "
        f"No bitstream was written; see {log}"
    )


def _route_seed(
    board: Board, work: Path, seed: int, router: str, progress: bool
) -> tuple[toolchain.Routed, str]:
    """Place and route with one seed. Returns the result, and the router that finished it."""
    fallback = toolchain.ROUTERS[-1]
    try:
        return toolchain.place_and_route(board, work, seed, router), router
    except Stalled:
        if router == fallback:
            raise
        announce(f"{router} has stalled; going on with {fallback}", progress)
        return toolchain.place_and_route(board, work, seed, fallback), fallback


def _report(
    target: Target,
    design: Design,
    estimate: Estimate,
    measured: dict[str, Any],
    tools: dict[str, str],
) -> dict[str, Any]:
    plan = design.plan
    period = measured["cycles_per_frame"]
    setting = plan.datapath.setting
    return {
        "board": target.board,
        "model": design.model.name,
        "digest": digest(design.model).hex(),
        "width": plan.frame.width,
        "height": plan.frame.height,
        "input": "free-running" if design.shutter else plan.datapath.source.name,
        "pixels_per_cycle": plan.pixels_per_cycle,
        "planes": design.model.sensor.frames,
        "most_planes": setting.format.high if setting else None,
        "loadable": plan.loadable,
        "clock_mhz": design.clock_mhz,
        "fmax_mhz": measured["clocks"]["sync"]["fmax_mhz"],
        "clocks": measured["clocks"],
        "cycles_per_pixel": period / plan.frame.pixels,
        "frames_per_second": design.clock_mhz * 1e6 / period,
        "link_frames_per_second": estimate.link_frames_per_second,
        "planes_per_second": measured.get("planes_per_second"),
        "planes_limited_by": measured.get("planes_limited_by"),
        "latency_cycles": measured["latency_cycles"],
        "multiplier_use": multiplier_use(plan, period),
        "resources": measured["resources"],
        "stage_multipliers": {
            name: folding.multipliers
            for name, folding in plan.stages.items()
            if folding.multipliers
        },
        "stage_logic_multipliers": {
            name: folding.logic_multipliers
            for name, folding in plan.stages.items()
            if folding.logic_multipliers
        },
        "estimate": {
            "multipliers": estimate.multipliers,
            "block_rams": estimate.block_rams,
            "cycles_per_pixel": estimate.cycles_per_pixel,
        },
        "seed": measured["seed"],
        "router": measured["router"],
        "tools": tools,
    }
