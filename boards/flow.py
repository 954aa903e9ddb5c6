"""From a quantized model to a bitstream that has been simulated and meets timing."""

import hashlib
import inspect
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

from amaranth.build.run import BuildPlan

from ..hw.vendor.synthesis import recipe, synthesize
from ..hw.vendor.yowasp import tool_version
from ..model.support.arguments import checked
from ..model.support.cache import cache_folder
from ..model.support.errors import require_choice, require_whole
from ..model.support.files import PathLike, make_folder, writing_folder
from ..model.support.progress import announce
from . import constants, toolchain, vendor_project
from .board import Board
from .design import Design
from .estimation import Estimate, require_fit
from .rates import measure_rates, require_rate
from .report import BITSTREAMS, REPORT, make_report
from .routing import Router
from .target import Target, board_of

FAILED_LOG = "nextpnr-failed.log"

# The files of a build in the cache, besides nextpnr's log.
_MEASURED = "measured.json"
_PACKED = "bitstream"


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

    For Xilinx's and Intel's chips it writes the vendor's project. There is then a bitstream only if
    Vivado or Quartus is on PATH, and the report's ``bitstream`` says so.
    """
    require_whole("the seed", seed, 0, 2**30)
    require_whole("the number of seeds", seeds, 1, 1000)
    require_choice("the router", router, toolchain.ROUTERS)
    board = board_of(target)
    design, estimate = require_fit(target)
    inputs = toolchain.prepare(board, design)
    folder = make_folder(output)
    blocks = f"{estimate.multipliers} multipliers and {estimate.block_rams} block RAMs"
    announce(f"1/5 estimated to fit, with {blocks}", progress)
    if board.family not in toolchain.NEXTPNR:
        return _build_project(target, design, estimate, inputs, folder, progress)

    tools = {tool: tool_version(tool) for tool in ("yosys", toolchain.NEXTPNR[board.family])}
    key = _cache_key(board, design, inputs, tools, router)
    tried = range(seed, seed + seeds)
    entries = {number: cache_folder() / "builds" / f"{key}-{number}" for number in tried}
    cached = [entry for entry in entries.values() if (entry / _MEASURED).exists()]
    if cached:
        announce("reusing an unchanged build", progress)
        entry = cached[0]
    else:
        rates = measure_rates(board, design, target.rate, progress)
        with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
            work = Path(scratch, "synthesized")
            _synthesize(board, design, inputs, work, progress)
            figures, routed = Router(board, design, work, router, progress).route(
                tried, folder / FAILED_LOG
            )
            announce("5/5 packing the bitstream", progress)
            entry = entries[figures["seed"]]
            with writing_folder(entry) as files:
                shutil.copy(toolchain.pack(board, routed), files / _PACKED)
                shutil.copy(routed / toolchain.ROUTE_LOG, files)
                (files / _MEASURED).write_text(json.dumps(figures | rates))

    measured = json.loads((entry / _MEASURED).read_text())
    report = make_report(target, design, estimate, measured, tools, BITSTREAMS[board.family])
    require_rate(report["frames_per_second"], target.rate)
    _publish(folder, report, entry / _PACKED, entry / toolchain.ROUTE_LOG)
    return report


def _cache_key(
    board: Board, design: Design, inputs: BuildPlan, tools: dict[str, str], router: str
) -> str:
    """Hash all that a bitstream depends on, except the placer's seed."""
    netlist_edits = inspect.getsource(constants)
    chip = toolchain.chip_options(board, design.clock_mhz)
    scripts = recipe(board.family, design.is_crowded, design.plan.compact)
    settings = [tools, scripts, chip, router, netlist_edits]
    return hashlib.sha256(inputs.digest() + repr(settings).encode()).hexdigest()[:32]


def _synthesize(
    board: Board, design: Design, inputs: BuildPlan, work: Path, progress: bool
) -> None:
    inputs.extract(work)
    announce("3/5 synthesizing with Yosys", progress)
    synthesize(board.family, work, design.is_crowded, design.plan.compact)
    if board.family == "ecp5":
        constants.localize_constants(work / "top.json")


def _build_project(
    target: Target,
    design: Design,
    estimate: Estimate,
    inputs: BuildPlan,
    folder: Path,
    progress: bool,
) -> dict[str, Any]:
    """Write a vendor's project, once the design has been simulated and seen to fit."""
    board = board_of(target)
    tools = {"yosys": tool_version("yosys")}
    measured = measure_rates(board, design, target.rate, progress)
    announce("3/5 checking the fit with Yosys", progress)
    with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
        work = Path(scratch)
        measured["resources"] = vendor_project.check_fit(board, inputs, work, estimate.block_rams)
    measured["clocks"] = {"sync": {"mhz": design.clock_mhz, "fmax_mhz": None}}

    project = folder / vendor_project.PROJECT
    announce(f"4/5 writing {project}", progress)
    with writing_folder(project) as files:
        inputs.extract(files)
    if not vendor_project.can_run(board):
        report = make_report(target, design, estimate, measured, tools, bitstream=None)
        _publish(folder, report, None)
        return report

    vendor_tool = board.platform().toolchain
    announce(f"5/5 running {vendor_tool}, which takes minutes", progress)
    bitstream = vendor_project.run(board, project)
    tools[vendor_tool.lower()] = "native"
    report = make_report(target, design, estimate, measured, tools, BITSTREAMS[board.family])
    _publish(folder, report, bitstream)
    return report


def _publish(folder: Path, report: dict[str, Any], bitstream: Path | None, *logs: Path) -> None:
    """Write a build's files, and remove those of an earlier build that they do not describe."""
    with writing_folder(folder) as files:
        if bitstream:
            shutil.copy(bitstream, files / report["bitstream"])
        for log in logs:
            shutil.copy(log, files)
        (files / REPORT).write_text(json.dumps(report, indent=2) + "\n")
    for stale in {FAILED_LOG, *BITSTREAMS.values()} - {report["bitstream"]}:
        (folder / stale).unlink(missing_ok=True)
