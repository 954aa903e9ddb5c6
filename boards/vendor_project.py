"""A project for Xilinx's or Intel's tools, and a run of Vivado or Quartus if one is on PATH."""

import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

from amaranth.build.run import BuildPlan

from ..hw.resources import RESOURCES
from ..hw.vendor.mapping import count_cells
from ..model.support.errors import JotnetError
from ..model.support.files import reading
from .board import Board
from .toolchain import commands_of

PROJECT = "project"
LOG = "vendor.log"
_BITSTREAMS = {"Vivado": "top.bit", "Quartus": "top.rbf"}  # of the tools that jotnet runs
_LOG_LINES = 10  # the end of a failed tool's output, where it names the cause


def check_fit(board: Board, inputs: BuildPlan, work: Path, block_rams: int) -> dict[str, Any]:
    """Count the design's cells with Yosys. ``block_rams`` stands where it counts none."""
    inputs.extract(work)
    used = {"block_rams": block_rams, **count_cells(board.part, work, "top.v")}
    resources = {}
    for resource, name in RESOURCES.items():
        available = getattr(board.part, resource)
        if used[resource] > available:
            raise JotnetError(
                f"the design does not fit the chip: by Yosys's count it needs {used[resource]:,} "
                f"{name} of {available:,}. Try a smaller model or a larger board"
            )
        resources[resource] = {"used": used[resource], "available": available}
    return resources


def can_run(board: Board) -> bool:
    """Tell whether the vendor's tool is one that jotnet runs, and is on PATH."""
    platform = board.platform()
    found = all(shutil.which(tool) for tool in platform.required_tools)
    return found and platform.toolchain in _BITSTREAMS


def run(board: Board, project: Path) -> Path:
    """Run the vendor's tool in a project, and return a bitstream that meets timing."""
    tool = board.platform().toolchain
    with (project / LOG).open("w") as log:
        for program, *arguments in commands_of(project):
            command = [shutil.which(program) or program, *arguments]
            ran = subprocess.run(command, cwd=project, stdout=log, stderr=subprocess.STDOUT)
            if ran.returncode:
                ending = _text(project / LOG).splitlines()[-_LOG_LINES:]
                raise JotnetError(f"{program} failed:\n" + "\n".join(ending))
    if not _meets_timing(tool, project):
        raise JotnetError(
            f"{tool} does not report that timing is met, so no bitstream was written; see {project}"
        )
    bitstream = project / _BITSTREAMS[tool]
    if not bitstream.exists():
        raise JotnetError(f"{tool} has not written {bitstream}")
    return bitstream


def _meets_timing(tool: str, project: Path) -> bool:
    """Both tools end without an error when timing fails, so their reports have to say."""
    if tool == "Vivado":
        return "All user specified timing constraints are met" in _text(project / "top_timing.rpt")
    slacks = re.findall(r"^Slack *: *(\S+)", _text(project / "top.sta.summary"), re.MULTILINE)
    return bool(slacks) and not any(slack.startswith("-") for slack in slacks)


def _text(file: Path) -> str:
    with reading(file, "report") as path:
        return path.read_text(errors="replace")
