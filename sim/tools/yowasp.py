"""Running the FPGA tools that come as WebAssembly wheels."""

import shutil
import subprocess
import sysconfig
from pathlib import Path

from ...model.support.errors import JotnetError


def find_tool(tool: str) -> str:
    """Beside this Python first, so that its environment need not be activated."""
    name = f"yowasp-{tool}"
    program = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    if not program:
        raise JotnetError(f"{name} is missing; it comes with jotnet, so install jotnet again")
    return program


def run_tool(tool: str, arguments: list[str], folder: Path, log: str | None = None) -> None:
    """Paths are relative, because the tools see the host through a WebAssembly sandbox."""
    result = subprocess.run(
        [find_tool(tool), *arguments], cwd=folder, text=True, errors="replace", capture_output=True
    )
    if result.returncode:
        # A crash may reach only the log.
        kept = log and (folder / log).exists() and (folder / log).read_text(errors="replace")
        ending = ((kept or "") + result.stdout + result.stderr).splitlines()[-10:]
        raise JotnetError(f"{tool} failed:\n" + "\n".join(ending))
