"""From a quantized model to a bitstream that has been simulated and meets timing."""

import hashlib
import inspect
import json
import shutil
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..hw.vendor.synthesis import recipe, synthesize
from ..hw.vendor.yowasp import Stalled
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

REPORT, FAILED_LOG = "report.json", "nextpnr-failed.log"
_MEASURED, _PACKED = "measured.json", "bitstream"
_SIMULATED_FRAMES = 2
_PLANE_RATE = ("planes_per_second", "planes_limited_by")
_LIMITS = {
    "core": ("the core", "ask for a little more, which builds a wider core, or for less"),
    "sensor": ("the sensor port", "ask for less, or for fewer `most_planes=`"),
    "sdram": ("the SDRAM", "ask for less, or for a smaller frame"),
}
_ESTIMATED = ("multipliers", "block_rams", "cycles_per_pixel")


def bitstream_name(board: Board) -> str:
    """openFPGALoader goes by the suffix."""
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
    folder, inputs = make_folder(output), toolchain.prepare(board, design)
    blocks = f"{estimate.multipliers} multipliers and {estimate.block_rams} block RAMs"
    announce(f"1/5 estimated to fit, with {blocks}", progress)

    tools = [metadata.version(f"yowasp-{tool}") for tool in ("yosys", f"nextpnr-{board.family}")]
    settings = [tools, recipe(board.family), board.chip, board.device, router]
    settings.append(inspect.getsource(constants))
    key = hashlib.sha256(inputs.digest() + repr(settings).encode())
    tried = range(seed, seed + seeds)
    places = {n: cache_folder() / "builds" / f"{key.hexdigest()[:32]}-{n}" for n in tried}
    if kept := next((place for place in places.values() if (place / _MEASURED).exists()), None):
        announce("reusing an unchanged build", progress)
    else:
        cycles = _simulate(board, design, target.rate, progress)
        if design.shutter:
            announce("    and the whole board, with a sensor that never pauses", progress)
            fps = design.clock_mhz * 1e6 / cycles["cycles_per_frame"]
            planes, limit = sustained_rate(design, fps, progress)
            _require_rate(planes / design.shutter.most, target.rate, limit)
            cycles |= dict(zip(_PLANE_RATE, (planes, limit), strict=True))
        with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
            inputs.extract(work := Path(scratch))
            announce("3/5 synthesizing with Yosys", progress)
            synthesize(board.family, work)
            if board.family == "ecp5":
                constants.localize_constants(work / "top.json")
            measured = _route(board, design, work, tried, router, folder / FAILED_LOG, progress)
            announce("5/5 packing the bitstream", progress)
            with writing_folder(kept := places[measured["seed"]]) as entry:
                shutil.copy(toolchain.pack(board, work), entry / _PACKED)
                shutil.copy(work / toolchain.ROUTE_LOG, entry)
                (entry / _MEASURED).write_text(json.dumps(measured | cycles))

    report = _report(target, design, estimate, json.loads((kept / _MEASURED).read_text()))
    _require_rate(report["frames_per_second"], target.rate)
    with writing_folder(folder) as files:
        shutil.copy(kept / _PACKED, files / bitstream_name(board))
        shutil.copy(kept / toolchain.ROUTE_LOG, files)
        (files / REPORT).write_text(json.dumps(report, indent=2) + "\n")
    (folder / FAILED_LOG).unlink(missing_ok=True)
    return report


def _simulate(board: Board, design: Design, fps: float, progress: bool) -> dict[str, Any]:
    """The core's cycles, from frames that must also match the fixed-point model."""
    announce("2/5 simulating whole frames", progress)
    model, plan = design.model, design.plan
    counts = np.stack([photograph_counts(model, plan.frame, seeded(0))] * _SIMULATED_FRAMES)
    result = run_core(plan, counts, progress, board.family, model.sensor.frames)
    expected = FIXED.run(counts, model, design.bad)
    if wrong := np.count_nonzero(plan.datapath.output.format.real(result.pixels) != expected):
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


def _route(
    board: Board, design: Design, work: Path, seeds: range, router: str, log: Path, progress: bool
) -> dict[str, Any]:
    """Try each seed until one meets timing. ``log`` keeps nextpnr's log of the last try."""
    for seed in seeds:
        announce(f"4/5 placing and routing with seed {seed}, which takes minutes", progress)
        try:
            routed = toolchain.place_and_route(board, work, seed, used := router)
        except Stalled:
            if router == toolchain.ROUTERS[-1]:
                raise
            announce(f"{router} has stalled; going on with {toolchain.ROUTERS[-1]}", progress)
            routed = toolchain.place_and_route(board, work, seed, used := toolchain.ROUTERS[-1])
        with writing(log) as scratch:  # removed again when the build succeeds
            shutil.copyfile(work / toolchain.ROUTE_LOG, scratch)
        clocks = timing.by_domain(routed, wanted := board.system.clocks(design))
        if not (miss := timing.describe_miss(clocks, design.plan)):
            reached = {n: {"mhz": wanted[n], "fmax_mhz": c.fmax_mhz} for n, c in clocks.items()}
            return {"seed": seed, "router": used, "clocks": reached, "resources": routed.resources}
        announce(f"seed {seed} misses timing: {miss}", progress and seed != seeds[-1])
    raise JotnetError(
        f"timing is not met: {miss}. Try more `seeds=` or a slower clock. "
        f"No bitstream was written; see {log}"
    )


def _report(
    target: Target, design: Design, estimate: Estimate, measured: dict[str, Any]
) -> dict[str, Any]:
    plan, period = design.plan, measured["cycles_per_frame"]
    return {
        "board": target.board,
        "model": design.model.name,
        "digest": digest(design.model).hex(),
        "width": plan.frame.width,
        "height": plan.frame.height,
        "input": "free-running" if design.shutter else plan.datapath.source.name,
        "pixels_per_cycle": plan.pixels_per_cycle,
        "planes": design.model.sensor.frames,
        "most_planes": plan.datapath.setting and plan.datapath.setting.format.high,
        "loadable": plan.loadable,
        "clock_mhz": design.clock_mhz,
        "fmax_mhz": measured["clocks"]["sync"]["fmax_mhz"],
        "clocks": measured["clocks"],
        "cycles_per_pixel": period / plan.frame.pixels,
        "frames_per_second": design.clock_mhz * 1e6 / period,
        "link_frames_per_second": estimate.link_frames_per_second,
        **{name: measured.get(name) for name in _PLANE_RATE},
        "latency_cycles": measured["latency_cycles"],
        "multiplier_use": multiplier_use(plan, period),
        "resources": measured["resources"],
        "stage_multipliers": {n: s.multipliers for n, s in plan.stages.items() if s.multipliers},
        "estimate": {name: getattr(estimate, name) for name in _ESTIMATED},
        "seed": measured["seed"],
        "router": measured["router"],
    }
