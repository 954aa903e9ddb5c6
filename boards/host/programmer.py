"""Loading a bitstream, with openFPGALoader."""

import json
import os
import shutil
import subprocess
from pathlib import Path

from ...model.support.arguments import checked
from ...model.support.errors import JotnetError
from ...model.support.files import PathLike, reading
from ..catalog import find_board
from ..flow import REPORT, bitstream_name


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
    target = find_board(_board_name(source, board))
    file = source / bitstream_name(target) if source.is_dir() else source
    with reading(file, "bitstream") as path:
        bitstream = str(path.absolute())

    command = [_find_loader()]
    if cable:
        command += ["-c", cable]
    else:
        command += ["-b", target.programmer]
    if flash:
        command.append("-f")
    command.append(bitstream)
    status = subprocess.run(command).returncode
    if status:
        raise JotnetError(
            f"openFPGALoader failed with status {status}. Check the cable, and that you may use "
            "the USB device"
        )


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
