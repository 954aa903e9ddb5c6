"""Yosys, nextpnr and ecppack, from their YoWASP wheels."""

import json
import shutil
import subprocess
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from amaranth import Elaboratable

from ..model.support.errors import JotnetError
from ..model.support.progress import announce
from .catalog import Board

ROUTE_LOG = "nextpnr.log"
_SYNTHESIS_LOG = "yosys.log"
# ABC9 fails an assertion on some sound designs, and synth_ecp5 has no switch to leave it out.
_WITHOUT_ABC9 = (
    "read_rtlil top.il; synth_ecp5 -top top -run :map_luts; abc -dress -lut 4:7; clean; "
    "synth_ecp5 -top top -run map_cells:; write_json top.json"
)
_RESOURCES = {
    "luts": "TRELLIS_COMB",
    "flip_flops": "TRELLIS_FF",
    "multipliers": "MULT18X18D",
    "block_rams": "DP16KD",
    "pins": "TRELLIS_IO",
}


@dataclass(frozen=True)
class Routed:
    """What nextpnr reports of a routed design."""

    constraint_mhz: float
    fmax_mhz: float
    critical_path: tuple[str, str]
    resources: dict[str, dict[str, int]]


def synthesize(top: Elaboratable, board: Board, folder: Path, progress: bool) -> None:
    announce("synthesizing with Yosys", progress)
    board.platform().prepare(top, "top", debug_verilog=False).extract(folder)
    try:
        _run("yosys", ["-q", "-l", _SYNTHESIS_LOG, "top.ys"], folder, _SYNTHESIS_LOG)
    except JotnetError as error:
        if "ABC" not in str(error):
            raise
        announce("Yosys's ABC9 mapper crashed; synthesizing again with classic ABC", progress)
        _run("yosys", ["-q", "-l", _SYNTHESIS_LOG, "-p", _WITHOUT_ABC9], folder, _SYNTHESIS_LOG)


def place_and_route(board: Board, folder: Path, seed: int, progress: bool) -> Routed:
    """Timing is left for the caller to judge, so that a miss still has its figures."""
    announce("placing and routing with nextpnr, which takes minutes", progress)
    files = f"--json top.json --lpf top.lpf --textcfg top.config --log {ROUTE_LOG} --report top.out"
    options = ["--quiet", "--timing-allow-fail", "--seed", str(seed), *board.chip_options]
    _run("nextpnr-ecp5", [*options, *files.split()], folder, ROUTE_LOG)
    return read_routed(json.loads((folder / "top.out").read_text()))


def read_routed(report: dict) -> Routed:
    """The clock with the least slack, from nextpnr's JSON report."""
    name, clock = min(report["fmax"].items(), key=lambda c: c[1]["achieved"] / c[1]["constraint"])
    path = next(
        entry["path"]
        for entry in report["critical_paths"]
        if entry["from"] == entry["to"] and entry["to"].endswith(name)
    )
    return Routed(
        clock["constraint"],
        clock["achieved"],
        (path[0]["to"]["cell"], path[-1]["to"]["cell"]),
        {name: report["utilization"][cell] for name, cell in _RESOURCES.items()},
    )


def pack(folder: Path) -> Path:
    _run("ecppack", ["--compress", "--input", "top.config", "--bit", "top.bit"], folder)
    return folder / "top.bit"


def _run(tool: str, arguments: list[str], folder: Path, log: str | None = None) -> None:
    """Paths are relative, because the tools see the host through a WebAssembly sandbox."""
    name = f"yowasp-{tool}"
    # Beside this Python first, so that its environment need not be activated.
    program = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    if not program:
        raise JotnetError(f"{name} is missing; it comes with jotnet, so install jotnet again")
    result = subprocess.run(
        [program, *arguments], cwd=folder, text=True, errors="replace", capture_output=True
    )
    if result.returncode:
        # A crash may reach only the log.
        logged = (
            (folder / log).read_text(errors="replace") if log and (folder / log).exists() else ""
        )
        ending = (logged + result.stdout + result.stderr).splitlines()[-10:]
        raise JotnetError(f"{tool} failed:\n" + "\n".join(ending))
