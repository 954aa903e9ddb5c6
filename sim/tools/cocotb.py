"""Starting cocotb inside a simulator."""

import os
import sys
from types import ModuleType

import find_libpython

from ...model.support.errors import JotnetError


def find_cocotb() -> ModuleType:
    """Import the module that knows where cocotb's files are, or say how to get cocotb."""
    try:
        from cocotb_tools import config
    except ImportError as error:
        raise JotnetError(
            f"simulating gateware needs cocotb, which cannot be imported ({error}). In a checkout "
            "of jotnet, run: pip install '.[rtl]'. On Arm Linux that compiles cocotb, so first "
            "run `sudo apt install g++ make python3-dev`"
        ) from error
    return config


def find_python_library() -> str:
    """Return the path of Python's shared library, which cocotb loads into the simulator."""
    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if not libpython:
        raise JotnetError(
            "cocotb needs Python's shared library, and this Python has none. Install it, "
            "for example with `sudo apt install python3-dev`"
        )
    return libpython


def cocotb_environment(module: str) -> dict[str, str]:
    """Set variables so that a simulator runs a module's tests. It may lie in its folder."""
    cocotb_config = find_cocotb()
    libpython = find_python_library()
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith("COCOTB_")
    }
    for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
        folders = [str(cocotb_config.libs_dir)]
        if inherited.get(name):
            folders.append(inherited[name])
        inherited[name] = os.pathsep.join(folders)
    return {
        **inherited,
        "GPI_USERS": f"{libpython};{cocotb_config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join([os.curdir, *map(os.path.abspath, sys.path)]),
        "COCOTB_TOPLEVEL": "testbench",
        "COCOTB_TEST_MODULES": module,
        "COCOTB_TRUST_INERTIAL_WRITES": "1",
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "TOPLEVEL_LANG": "verilog",
    }
