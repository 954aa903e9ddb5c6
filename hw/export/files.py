"""Everything for another vendor's tools: weights, a Verilog core, its testbenches and vectors."""

import json
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...model.io.by_name import checked_by_name
from ...model.io.weights_out import comment_text, write_weights
from ...model.model import Model
from ...model.support.errors import JotnetError
from ...model.support.files import PathLike, writing_folder
from ...model.support.progress import announce
from ..core_input import CoreInput
from ..planning import DEFAULT_CLOCK_MHZ
from .integration import integration_files
from .interface import DEFAULT_NAME, Clocks, Interface, require_name
from .registers import register_map
from .state_memory import state_bytes
from .testbenches import write_testbenches
from .verilog import axi_verilog

_DEFAULT_FPS = 30
_DEFAULT_WORD = 32  # pixels, as on a board's sensor port
_REACHABLE_SHARE = 0.99  # of the fastest core's rate, since the planner keeps some slack
_ANY_MULTIPLIERS = 10**6  # the chip is the user's
_OWN_PATH = r"((mem|coe|mif|rtl|constraints)/)?\w+\.(mem|coe|mif|v|[sx]dc|core|h)"


@checked_by_name
def export(
    model: Model,
    output: PathLike,
    *,
    width: int = 640,
    height: int = 480,
    fps: float | None = None,
    clock_mhz: float = DEFAULT_CLOCK_MHZ,
    planes: bool | None = None,
    bad_pixels: np.ndarray | None = None,
    most_planes: int | None = None,
    pixels_per_cycle: int | None = None,
    free_running: bool | None = None,
    word: int | None = None,
    name: str = DEFAULT_NAME,
    control: bool = False,
    loadable: bool = False,
    dma: bool = False,
    progress: bool = False,
) -> dict[str, Any]:
    """Write a quantized model's files to a folder, and return the manifest's ``core`` entry.

    The arguments are those of ``jotnet.hw.plan``, but ``planes`` is on if it can be, for a fixed
    number of them, and ``fps`` is by default 30, or as near as the model gets.

    ``name`` begins every module and C symbol. ``control`` adds an AXI4-Lite port, through which a
    ``loadable`` core also takes weights. ``dma`` leaves out ``tuser``. A ``free_running`` sensor
    sends planes with no pause, ``word`` pixels at a time; by default 32.
    """
    require_name(name)
    if word is not None and not free_running:
        raise JotnetError("a sensor's word is for a free-running one; give `free_running=True`")
    control = control or loadable
    core_input = CoreInput.for_export(
        model,
        planes=planes,
        free_running=free_running,
        most_planes=most_planes,
        bad_pixels=bad_pixels,
        has_control_port=control,
    )
    plan_for = partial(
        core_input.plan,
        width=width,
        height=height,
        clock_mhz=clock_mhz,
        multipliers=_ANY_MULTIPLIERS,
        pixels_per_cycle=pixels_per_cycle,
        loadable=loadable,
    )
    if fps is None:
        fastest = plan_for(fps=None)
        usable_cycles = _REACHABLE_SHARE * 1e6 * clock_mhz / core_input.headroom
        fps = min(_DEFAULT_FPS, usable_cycles / fastest.cycles_per_frame)
    core = plan_for(fps=fps)

    shutter = core_input.shutter(core, _DEFAULT_WORD if word is None else word)
    sensor_mhz = None
    if shutter:
        sensor_mhz = fps * shutter.most * shutter.plane_words / 1e6
    interface = Interface(core, name, control, dma, shutter)
    _write(model, interface, Clocks(clock_mhz, sensor_mhz), Path(output), progress)
    return _core_entry(interface)


def _core_entry(interface: Interface) -> dict[str, Any]:
    """Make the manifest's ``core`` entry."""
    core = interface.plan
    datapath = core.datapath
    entry = {
        "module": interface.name,
        "width": core.frame.width,
        "height": core.frame.height,
        "input": "free-running" if interface.shutter else datapath.source.name,
        "s_axis_tdata_bits": None if interface.shutter else interface.tdata_width(datapath.source),
        "m_axis_tdata_bits": interface.tdata_width(datapath.output),
        "multipliers": core.multipliers,
        "planned_cycles_per_frame": core.cycles_per_frame,
    }
    if datapath.setting:
        entry["most_planes"] = datapath.setting.format.high
        entry["count_bits"] = datapath.setting.format.width
    return entry


def _interface_entry(interface: Interface, clocks: Clocks) -> dict[str, Any]:
    """Make the manifest's ``interface`` entry, all but its test vectors."""
    registers = register_map(interface) if interface.control else []
    return {
        "pixels_per_cycle": interface.plan.pixels_per_cycle,
        "dma": interface.dma,
        "registers": {register.name: register.offset for register in registers},
        "state_bytes": state_bytes(interface.plan) if interface.plan.datapath.history else None,
        "clock_mhz": clocks.clock_mhz,
        "sensor_mhz": clocks.sensor_mhz,
    }


def _write(
    model: Model, interface: Interface, clocks: Clocks, target: Path, progress: bool
) -> None:
    """Write every file, and then remove those of an earlier export that this one lacks."""
    entries = {"core": _core_entry(interface), "interface": _interface_entry(interface, clocks)}
    earlier = _earlier_files(target)
    frame = interface.plan.frame
    size = f"{frame.width}x{frame.height}"
    with writing_folder(target) as folder:
        announce("generating Verilog and test vectors", progress)
        head = f"// The jotnet model {comment_text(model.name)}, for {size} pixels.\n"
        texts = {f"rtl/{interface.name}.v": head + axi_verilog(interface)}
        texts |= integration_files(model, interface, clocks)
        for path, text in texts.items():
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_text(text)
        entries["interface"]["vectors"] = write_testbenches(model, interface, folder, clocks)
        written = write_weights(model, folder, entries, interface.prefix)
    for path in earlier - set(written):
        if (target / path).is_file():
            (target / path).unlink()


def _earlier_files(folder: Path) -> set[str]:
    """List the files that an earlier export's manifest names. A user's own are not among them."""
    try:
        manifest = json.loads((folder / "manifest.json").read_text())
        module = manifest["core"]["module"]
        paths = [f"rtl/{module}.v", f"rtl/{module}_tb.v"]
        for array in manifest["arrays"].values():
            paths += array["files"].values()
        paths += manifest.get("files", [])
        return {path for path in paths if re.fullmatch(_OWN_PATH, path)}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return set()  # there is no manifest, or it is not one of ours
