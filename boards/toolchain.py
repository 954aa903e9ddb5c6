"""Running nextpnr and the bitstream packers."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from amaranth.build.run import BuildPlan

from ..hw.vendor.conversion import collector_paused
from ..hw.vendor.yowasp import run_tool
from ..model.support.errors import JotnetError
from .catalog import Board
from .design import Design

ROUTE_LOG = "nextpnr.log"
ROUTERS = ("router1", "router2")
_STALL_SECONDS = 900  # router1's last arcs can take five silent minutes, and still be routed
_FILES = {"ecp5": "--lpf top.lpf --textcfg top.config", "ice40": "--pcf top.pcf --asc top.config"}
_CELLS = {
    "luts": {"ecp5": "TRELLIS_COMB", "ice40": "ICESTORM_LC"},
    "flip_flops": {"ecp5": "TRELLIS_FF"},
    "multipliers": {"ecp5": "MULT18X18D", "ice40": "ICESTORM_DSP"},
    "block_rams": {"ecp5": "DP16KD", "ice40": "ICESTORM_RAM"},
    "pins": {"ecp5": "TRELLIS_IO", "ice40": "SB_IO"},
}
_NAMES = {
    "luts": "LUTs",
    "flip_flops": "flip-flops",
    "multipliers": "multipliers",
    "block_rams": "block RAMs",
    "pins": "pins",
}


@dataclass(frozen=True)
class RoutedClock:
    """Holds what a clock was asked for and reached, and the cells along its slowest path."""

    constraint_mhz: float
    fmax_mhz: float
    slowest_path: list[str]


@dataclass(frozen=True)
class Routed:
    """Holds what nextpnr reports of a routed design. Clocks go by their nets' names."""

    clocks: dict[str, RoutedClock]
    resources: dict[str, dict[str, int]]


@collector_paused()
def prepare(board: Board, design: Design) -> BuildPlan:
    """Make the tools' input files. They name no source line, so only the design changes them."""
    platform = design.fitted(board.platform())
    top = board.top(board.system(design), platform)
    return platform.prepare(top, "top", debug_verilog=False, emit_src=False)


def place_and_route(board: Board, folder: Path, seed: int, router: str) -> Routed:
    """Run nextpnr. Timing is left for the caller to judge, so that a miss still has its figures."""
    options = f"--quiet --timing-allow-fail --seed {seed} {board.chip} {_FILES[board.family]}"
    options += f" --json top.json --router {router} --log {ROUTE_LOG} --report top.out"
    try:
        run_tool(f"nextpnr-{board.family}", options.split(), folder, ROUTE_LOG, _STALL_SECONDS)
    except JotnetError:
        _require_room(folder / ROUTE_LOG, board.family)
        raise
    return _read_report(folder / "top.out", board.family)


def _require_room(log: Path, family: str) -> None:
    """Raise an error if nextpnr's log counts more cells of some kind than the chip has."""
    text = log.read_text(errors="replace") if log.exists() else ""
    shortages = []
    for resource, cells in _CELLS.items():
        found = re.search(rf"\b{cells.get(family)}: *(\d+)/ *(\d+)", text)
        if found and int(found[1]) > int(found[2]):
            shortages.append(f"{int(found[1]):,} {_NAMES[resource]} of {int(found[2]):,}")
    if shortages:
        raise JotnetError(
            f"the design does not fit the chip: it needs {' and '.join(shortages)}. "
            "Try a smaller model or a larger board"
        )


def _read_report(file: Path, family: str) -> Routed:
    report = json.loads(file.read_text())
    slowest_paths = {}
    for path in report["critical_paths"]:
        if path["from"] == path["to"]:  # within one clock, which is given as "posedge NET"
            _, _, net = path["to"].partition(" ")
            slowest_paths[net] = [step["to"]["cell"] for step in path["path"]]
    clocks = {
        net: RoutedClock(clock["constraint"], clock["achieved"], slowest_paths.get(net, []))
        for net, clock in report["fmax"].items()
    }
    resources = {
        resource: report["utilization"][cells[family]]
        for resource, cells in _CELLS.items()
        if family in cells
    }
    return Routed(clocks, resources)


def pack(board: Board, folder: Path) -> Path:
    """Pack the routed design in a folder, and return the bitstream's path."""
    if board.device:
        config = folder / "top.config"
        text = re.sub(r"\.device \S+", f".device {board.device}", config.read_text(), count=1)
        config.write_text(text)
    if board.family == "ice40":
        run_tool("icepack", ["top.config", "top.bit"], folder)
    else:
        run_tool("ecppack", ["--compress", "--input", "top.config", "--bit", "top.bit"], folder)
    return folder / "top.bit"
