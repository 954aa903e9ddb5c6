"""nextpnr and the bitstream packers, from their YoWASP wheels."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from amaranth.build.run import BuildPlan

from ..hw.vendor.yowasp import run_tool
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


@dataclass(frozen=True)
class RoutedClock:
    """What a clock was asked for and reached, and the cells along its slowest path."""

    constraint_mhz: float
    fmax_mhz: float
    slowest_path: list[str]


@dataclass(frozen=True)
class Routed:
    """What nextpnr reports of a routed design. Clocks go by their nets' names."""

    clocks: dict[str, RoutedClock]
    resources: dict[str, dict[str, int]]


def prepare(board: Board, design: Design) -> BuildPlan:
    """The tools' input files. They name no source line, so they change only with the design."""
    platform = design.fitted(board.platform())
    top = board.top(board.system(design), platform)
    return platform.prepare(top, "top", debug_verilog=False, emit_src=False)


def place_and_route(board: Board, folder: Path, seed: int, router: str) -> Routed:
    """Timing is left for the caller to judge, so that a miss still has its figures."""
    options = f"--quiet --timing-allow-fail --seed {seed} {board.chip} {_FILES[board.family]}"
    options += f" --json top.json --router {router} --log {ROUTE_LOG} --report top.out"
    run_tool(f"nextpnr-{board.family}", options.split(), folder, ROUTE_LOG, _STALL_SECONDS)
    report, family = json.loads((folder / "top.out").read_text()), board.family
    paths = {
        entry["to"].partition(" ")[2]: [step["to"]["cell"] for step in entry["path"]]
        for entry in report["critical_paths"]
        if entry["from"] == entry["to"]
    }
    clocks = {
        name: RoutedClock(clock["constraint"], clock["achieved"], paths.get(name, []))
        for name, clock in report["fmax"].items()
    }
    used = {n: report["utilization"][c[family]] for n, c in _CELLS.items() if family in c}
    return Routed(clocks, used)


def pack(board: Board, folder: Path) -> Path:
    if board.device:
        text = (config := folder / "top.config").read_text()
        config.write_text(re.sub(r"\.device \S+", f".device {board.device}", text, count=1))
    if board.family == "ice40":
        run_tool("icepack", ["top.config", "top.bit"], folder)
    else:
        run_tool("ecppack", ["--compress", "--input", "top.config", "--bit", "top.bit"], folder)
    return folder / "top.bit"
