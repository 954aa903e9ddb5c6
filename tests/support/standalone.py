"""Plain Verilog through Verilator's own timing scheduler, with no cocotb."""

import os
import subprocess
import sys

from jotnet.sim.tools.verilator import find_verilator


def compile_verilog(folder, top, *sources):
    """Returns the simulator's path."""
    program, root, _ = find_verilator()
    # make cannot take spaces in paths, so it sees Verilator through a link.
    folder.mkdir(exist_ok=True)
    if not (link := folder / "verilator-root").exists():
        link.symlink_to(root)
    make = "CFG_CXXFLAGS_PCH_I=-include VM_PARALLEL_BUILDS=0 OPT_FAST=-O0 OPT_GLOBAL=-O0"
    make += f" AR=ar CXX=c++ LINK=c++ PYTHON3={sys.executable}"
    command = [program, "--binary", "--no-MMD", "-Wno-fatal", "--top-module", top]
    command += ["-CFLAGS", "-std=c++20", "-MAKEFLAGS", make, "--Mdir", folder, *sources]
    environment = os.environ | {"VERILATOR_ROOT": str(link)}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-2000:]
    return folder / f"V{top}"
