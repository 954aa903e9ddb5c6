"""Loading a bitstream, with openFPGALoader."""

import json
import os
import shutil
import subprocess
from pathlib import Path

from ...model.support.arguments import checked
from ...model.support.errors import JotnetError
from ...model.support.files import PathLike, reading
from ..report import BITSTREAMS, REPORT

# openFPGALoader's name for the boards whose names begin so. The first match counts.
_LOADER_NAMES = {
    "alchitry-au": "alchitry_au",
    "arrow-deca": "deca",
    "arty-a7-35": "arty_a7_35t",
    "arty-a7-100": "arty_a7_100t",
    "arty-s7-25": "arty_s7_25",
    "arty-s7-50": "arty_s7_50",
    "arty-z7": "arty_z7_20",
    "cmod-a7-15": "cmoda7_15t",
    "cmod-a7-35": "cmoda7_35t",
    "cmod-s7": "cmod_s7",
    "de0-cv": None,
    "de0nano": "de0nano",
    "de0": "de0",
    "de1-soc": "de1Soc",
    "de10-lite": "de10lite",
    "de10-nano": "de10nano",
    "ecp5-5g-evn": "ecp5_evn",
    "ecpix5": "ecpix5",
    "fomu": "fomu",
    "genesys2": "genesys2",
    "ice40-hx8k-b-evn": "ice40_generic",
    "icebreaker-bitsy": "icebreaker-bitsy",
    "icebreaker": "ice40_generic",
    "kc705": "kc705",
    "kcu105": "kcu105",
    "nexys4ddr": "nexys_a7_100",
    "orangecrab": "orangeCrab",
    "tang-nano-9k": "tangnano9k",
    "tang-primer-20k": "tangprimer20k",
    "ulx3s": "ulx3s",
}


@checked
def program(
    build: PathLike, *, board: str | None = None, flash: bool = False, cable: str | None = None
) -> None:
    """Load a build's folder, or a bitstream. The ``report.json`` beside it names the board.

    With ``flash`` it outlasts a power cycle, as it always does on the iCEBreaker. ``cable`` is one
    of openFPGALoader's, in place of the board's own.
    """
    source = Path(build)
    if not source.exists():
        raise JotnetError(f"there is no build or bitstream {source}; `jotnet build` makes one")
    board = _board_name(source, board)
    file = _bitstream_in(source) if source.is_dir() else source
    with reading(file, "bitstream") as path:
        bitstream = str(path.absolute())

    command = [_find_loader()]
    if cable:
        command += ["-c", cable]
    else:
        command += ["-b", _loader_name(board)]
    if flash:
        command.append("-f")
    command.append(bitstream)
    status = subprocess.run(command).returncode
    if status:
        raise JotnetError(
            f"openFPGALoader failed with status {status}. Check the cable, and that you may use "
            "the USB device"
        )


def _bitstream_in(folder: Path) -> Path:
    """Find a build's bitstream. If there is none, give the usual name, for the error."""
    paths = [folder / name for name in BITSTREAMS.values()]
    return next((path for path in paths if path.exists()), paths[0])


def _loader_name(board: str) -> str:
    matches = [name for start, name in _LOADER_NAMES.items() if board.startswith(start)]
    if ":" in board or not matches or not matches[0]:
        raise JotnetError(
            f"openFPGALoader has no cable for {board}; name your adapter with `cable=`, or load "
            "the bitstream with the board's own programmer"
        )
    return matches[0]


def _board_name(source: Path, given: str | None) -> str:
    """Name the board that a build is for. If its report and the caller both do, they must agree."""
    folder = source if source.is_dir() else source.parent
    report = folder / REPORT
    if not report.exists():
        if given is None:
            raise JotnetError(f"there is no {report} to name the board; give `board=`")
        return given
    with reading(report, "report") as path:
        built = str(json.loads(path.read_text())["board"])
    if given not in (None, built):
        raise JotnetError(f"{source} was built for {built}, not for {given}")
    return built


def _find_loader() -> str:
    tool = shutil.which(os.environ.get("OPENFPGALOADER", "openFPGALoader"))
    if not tool:
        raise JotnetError(
            "programming a board needs openFPGALoader on PATH. Install it with "
            "`sudo apt install openfpgaloader` (Debian, Ubuntu) or "
            "`brew install openfpgaloader` (macOS)"
        )
    return tool
