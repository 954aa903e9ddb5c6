"""Running nextpnr and the bitstream packers."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amaranth.build.plat import TemplatedPlatform
from amaranth.build.run import BuildPlan

from ..hw.resources import RESOURCES
from ..hw.vendor.conversion import collector_paused
from ..hw.vendor.native import native_tool
from ..hw.vendor.yowasp import GOWIN_PACKER, run_tool
from ..model.support.errors import JotnetError
from ..model.support.threads import core_count
from .board import Board
from .design import Design
from .systems import UsbSystem

ROUTE_LOG = "nextpnr.log"
ROUTERS = ("router1", "router2")
NEXTPNR = {"ecp5": "nextpnr-ecp5", "ice40": "nextpnr-ice40", "gowin": "nextpnr-himbaechel-gowin"}
"""The families that open tools place and route."""

_STALL_SECONDS = 900  # router1's last arcs can take five silent minutes, and still be routed
_ARCS_LEFT = re.compile(r"^Info: +\d+ \|[ \d]+\|[ \d]+\| +(\d+)\|", re.MULTILINE)
_FILES = {
    "ecp5": "--lpf top.lpf --textcfg top.config",
    "ice40": "--pcf top.pcf --asc top.config",
    "gowin": "--vopt cst=top.cst --write top.config",
}
_CELLS = {
    "luts": {"ecp5": "TRELLIS_COMB", "ice40": "ICESTORM_LC", "gowin": "LUT4"},
    "flip_flops": {"ecp5": "TRELLIS_FF", "gowin": "DFF"},
    "multipliers": {"ecp5": "MULT18X18D", "ice40": "ICESTORM_DSP", "gowin": "MULT18X18"},
    "block_rams": {"ecp5": "DP16KD", "ice40": "ICESTORM_RAM", "gowin": "BSRAM"},
    "pins": {"ecp5": "TRELLIS_IO", "ice40": "SB_IO"},
}
_NAMES = RESOURCES | {"pins": "pins"}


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


class _Terse(TemplatedPlatform):
    """Sets Amaranth's options after a board's class, since some of those pass each one on twice."""

    def toolchain_prepare(self, fragment: Any, name: str, **options: Any) -> BuildPlan:
        options |= {"debug_verilog": False, "emit_src": False}
        return super().toolchain_prepare(fragment, name, **options)


@collector_paused()
def prepare(board: Board, design: Design) -> BuildPlan:
    """Make the tools' input files. They name no source line, so only the design changes them."""
    kind = type(board.platform())
    terse = type(kind.__name__, (kind, _Terse), {})
    platform = design.fitted(terse())
    top = board.top(board.system(design), platform)
    return platform.prepare(top, "top")


def chip_options(board: Board, clock_mhz: float) -> str:
    """Give nextpnr's options for a board's chip, and for any clock that no file constrains."""
    platform = board.platform()
    if board.family == "gowin":
        family = platform._chipdb_device
        return f"--device {platform.part} --vopt family={family} --freq {clock_mhz:g}"
    device = platform._nextpnr_device_options[platform.device]
    if board.family == "ice40":
        die = platform._nextpnr_package_options.get(platform.device, "")
        return f"{device} --package {platform.package.lower()}{die}"
    package = platform._nextpnr_package_options[platform.package].upper()
    # nextpnr's block RAM delays for 5G parts look three times too good, so they are timed as plain.
    options = f"{device.replace('um5g', 'um')} --package {package} --speed {platform.speed}"
    if board.system is UsbSystem:  # no constraint passes through the two-way pin of its clock
        options += " --freq 60"
    return options


def place_and_route(board: Board, chip: str, folder: Path, seed: int, router: str) -> Routed:
    """Run nextpnr. Timing is left for the caller to judge, so that a miss still has its figures."""
    tool = NEXTPNR[board.family]
    options = f"--quiet --timing-allow-fail --seed {seed} {chip} {_FILES[board.family]}"
    options += f" --json top.json --router {router} --log {ROUTE_LOG} --report top.out"
    if native_tool(tool):  # the wheels have no threads
        options += f" --threads {core_count()}"
    try:
        run_tool(tool, options.split(), folder, ROUTE_LOG, _STALL_SECONDS, routing_progress)
    except JotnetError:
        _require_room(folder / ROUTE_LOG, board.family)
        raise
    return _read_report(folder / "top.out", board.family)


def routing_progress(log: str) -> int:
    """Give the fewest arcs that router1 has had left, or until it reports any, the log's length.

    Under congestion it goes on printing, while it rips up as many arcs as it routes.
    """
    return min(map(int, _ARCS_LEFT.findall(log)), default=len(log))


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
        resource: report["utilization"].get(cells[family], {"used": 0, "available": 0})
        for resource, cells in _CELLS.items()
        if family in cells
    }
    return Routed(clocks, resources)


def commands_of(folder: Path) -> list[list[str]]:
    """Read the commands that Amaranth has written for the platform's own tools."""
    return json.loads((folder / "build_top.json").read_text())["commands"]


def pack(board: Board, folder: Path) -> Path:
    """Pack the routed design in a folder, and return the bitstream's path."""
    if board.family == "ice40":
        run_tool("icepack", ["top.config", "top.bit"], folder)
    elif board.family == "gowin":
        # A board's options free the configuration pins that it uses for other things.
        options = [word for word in commands_of(folder)[-1] if word.startswith("--")]
        device = board.platform()._chipdb_device
        run_tool(GOWIN_PACKER, ["-d", device, "-o", "top.bit", *options, "top.config"], folder)
    else:
        config = folder / "top.config"
        device = f".device {board.platform().device}"  # which may have been timed as another
        config.write_text(re.sub(r"\.device \S+", device, config.read_text(), count=1))
        run_tool("ecppack", ["--compress", "--input", "top.config", "--bit", "top.bit"], folder)
    return folder / "top.bit"
