"""Plain Verilog through Verilator's own timing scheduler, with no cocotb."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from ...hw.export.interface import require_name
from ...model.support.errors import JotnetError
from ...model.support.files import PathLike, reading
from .verilator import ALLOCATOR, find_compiler, find_verilator

_BRIEF_CYCLES = 100_000  # a frame; below this, optimising takes longer than it saves
_VERILATE = ["--binary", "--no-MMD", "--output-split-cfuncs", "1000", "-CFLAGS", "-std=c++20"]
_MAKE = "CFG_CXXFLAGS_PCH_I=-include AR=ar CXX=c++ LINK=c++ PYTHON3=./python OPT_GLOBAL=-O0"
_ERROR_CHARACTERS = 2000  # the end of Verilator's output, which holds the cause


def compile_verilog(folder: Path, top: str, *sources: Path, optimise: bool = False) -> Path:
    """Build a simulator in a folder, and return its path."""
    program, root, _ = find_verilator()
    find_compiler()  # Verilator's own error would not say what to install
    # make cannot take spaces in paths, so it sees Verilator and Python through links.
    folder.mkdir(exist_ok=True)
    for name, target in {"verilator-root": root, "python": Path(sys.executable)}.items():
        if not (folder / name).exists():
            (folder / name).symlink_to(target)
    effort = "OPT_FAST=-Os" if optimise else "OPT_FAST=-O0 VM_PARALLEL_BUILDS=0"
    command = [str(program), *_VERILATE, "--top-module", top, "--Mdir", str(folder)]
    command += ["-MAKEFLAGS", f"{_MAKE} {effort}"]
    command += [str(source) for source in sources]
    environment = ALLOCATOR | os.environ | {"VERILATOR_ROOT": str(folder / "verilator-root")}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    if result.returncode:
        raise JotnetError(f"Verilator failed:\n{result.stderr[-_ERROR_CHARACTERS:]}")
    return folder / f"V{top}"


def run_testbench(export: PathLike) -> str:
    """Run an export's own testbench, and return what it prints. One that fails is an error."""
    with reading(Path(export) / "manifest.json", "export's manifest") as path:
        core = json.loads(path.read_text())["core"]
        name = core["module"]
        require_name(name)
        optimise = core["planned_cycles_per_frame"] > _BRIEF_CYCLES
    rtl = Path(export).resolve() / "rtl"
    with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
        sources = [rtl / f"{name}.v", rtl / f"{name}_tb.v"]
        simulator = compile_verilog(Path(scratch), f"{name}_tb", *sources, optimise=optimise)
        result = subprocess.run([simulator], cwd=rtl, capture_output=True, text=True)
    # The lines that begin with a dash are Verilator's own report.
    said = "\n".join(line for line in result.stdout.splitlines() if not line.startswith("- "))
    if result.returncode or "PASS" not in said:
        raise JotnetError(f"the testbench failed:\n{said}")
    return said
