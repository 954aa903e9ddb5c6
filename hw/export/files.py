"""Everything for another vendor's tools: weights, a Verilog core, its testbenches and vectors."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...model.io.by_name import checked_by_name
from ...model.io.weights_out import comment_text, write_weights
from ...model.model import Model
from ...model.support.errors import JotnetError
from ...model.support.files import PathLike, writing_folder
from ...model.support.progress import announce
from ..accumulator import HEADROOM, WORDS, Shutter, require_free_running
from ..planning import DEFAULT_CLOCK_MHZ, Plan, plan, takes_planes
from .integration import integration_files
from .interface import DEFAULT_NAME, Interface, require_name
from .registers import register_map
from .state_memory import state_bytes
from .testbenches import write_testbenches
from .verilog import axi_verilog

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
    if free_running:
        require_free_running(model, planes)
        most_planes = most_planes or (model.sensor.frames if model.any_planes else None)
    control, headroom = control or loadable, HEADROOM if free_running else 1

    def planned(rate: float | None) -> Plan:
        return plan(
            model,
            width=width,
            height=height,
            fps=rate and rate * headroom,
            clock_mhz=clock_mhz,
            multipliers=_ANY_MULTIPLIERS,
            planes=takes_planes(model, planes) and not free_running,
            bad_pixels=bad_pixels,
            most_planes=most_planes,
            pixels_per_cycle=pixels_per_cycle,
            writable_mask=control and (bool(free_running) or bad_pixels is not None),
        )

    if fps is None:
        fps = min(30, 0.99e6 * clock_mhz / headroom / planned(None).cycles_per_frame)
    core, shutter, sensor_mhz = replace(planned(fps), loadable=loadable), None, None
    if free_running:
        most = most_planes or model.sensor.frames
        shutter = Shutter(core.frame, WORDS[1] if word is None else word, most)
        sensor_mhz = fps * shutter.most * shutter.plane_words / 1e6
    interface = Interface(core, name, control, dma, shutter)
    clocks = {"clock_mhz": clock_mhz, "sensor_mhz": sensor_mhz}
    _write(model, interface, clocks, Path(output), progress)
    return _core_entry(interface)


def _core_entry(interface: Interface) -> dict[str, Any]:
    core, datapath = interface.plan, interface.plan.datapath
    facts = {
        "module": interface.name,
        "width": core.frame.width,
        "height": core.frame.height,
        "input": "free-running" if interface.shutter else datapath.source.name,
        "s_axis_tdata_bits": None if interface.shutter else interface.tdata_width(datapath.source),
        "m_axis_tdata_bits": interface.tdata_width(datapath.output),
        "multipliers": core.multipliers,
        "planned_cycles_per_frame": core.cycles_per_frame,
    }
    if setting := datapath.setting:
        facts |= {"most_planes": setting.format.high, "count_bits": setting.format.width}
    return facts


def _interface_entry(interface: Interface) -> dict[str, Any]:
    return {
        "pixels_per_cycle": interface.plan.pixels_per_cycle,
        "dma": interface.dma,
        "registers": {r.name: r.offset for r in register_map(interface) if interface.control},
        "state_bytes": state_bytes(interface.plan) if interface.plan.datapath.history else None,
    }


def _write(
    model: Model, interface: Interface, clocks: dict[str, Any], target: Path, progress: bool
) -> None:
    entries = {"core": _core_entry(interface), "interface": _interface_entry(interface) | clocks}
    facts = entries["core"] | entries["interface"]
    stale, size = _earlier_files(target), f"{facts['width']}x{facts['height']}"
    with writing_folder(target) as folder:
        announce("generating Verilog and test vectors", progress)
        head = f"// The jotnet model {comment_text(model.name)}, for {size} pixels.\n"
        texts = {f"rtl/{interface.name}.v": head + axi_verilog(interface)}
        for path, text in (texts | integration_files(model, interface, facts)).items():
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_text(text)
        entries["interface"]["vectors"] = write_testbenches(model, interface, folder, **clocks)
        stale -= set(write_weights(model, folder, entries, interface.prefix))
    for path in stale:
        if (target / path).is_file():
            (target / path).unlink()


def _earlier_files(folder: Path) -> set[str]:
    """Those that an earlier export's manifest names. A user's own are left alone."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        manifest = json.loads((folder / "manifest.json").read_text())
        paths = [path for array in manifest["arrays"].values() for path in array["files"].values()]
        paths += [f"rtl/{manifest['core']['module']}{end}.v" for end in ("", "_tb")]
        return {path for path in paths + manifest.get("files", []) if re.fullmatch(_OWN_PATH, path)}
    return set()
