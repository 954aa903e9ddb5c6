"""Synthesis with Yosys, the same for a bitstream and for a netlist that is simulated."""

from pathlib import Path

from ...model.support.errors import JotnetError
from .yowasp import run_tool

_LOG = "yosys.log"
# ABC9 fails an assertion on some sound designs, and synth_ecp5 has no switch to leave it out.
_WITHOUT_ABC9 = {
    "ecp5": "synth_ecp5 -top top -run :map_luts; abc -dress -lut 4:7; clean; "
    "synth_ecp5 -top top -run map_cells:",
    "ice40": "synth_ice40 -top top -noabc9",
}


def synthesize(family: str, folder: Path) -> None:
    """From ``top.il`` to ``top.json``."""
    try:
        run_yosys(f"read_rtlil top.il; synth_{family} -top top; write_json top.json", folder)
    except JotnetError as error:
        if "ABC" not in str(error):
            raise
        run_yosys(f"read_rtlil top.il; {_WITHOUT_ABC9[family]}; write_json top.json", folder)


def run_yosys(script: str, folder: Path) -> None:
    run_tool("yosys", ["-q", "-l", _LOG, "-p", script], folder, _LOG)
