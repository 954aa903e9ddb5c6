"""Everything for another vendor's tools: weights, a Verilog core, its testbenches and vectors."""

import json
import re
import warnings
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...model.identity import digest
from ...model.io.by_name import checked_by_name
from ...model.io.weights_out import comment_text, write_weights
from ...model.model import Model
from ...model.physics.cfa import Cfa
from ...model.support.errors import JotnetError, JotnetWarning, require_number
from ...model.support.files import PathLike, writing_folder
from ...model.support.progress import announce
from ..compaction import compacted
from ..core_input import CoreInput
from ..planning import DEFAULT_CLOCK_MHZ
from ..resources import RESOURCES, resources_by_part
from ..vendor.parts import Part, find_part
from ..vendor.platforms import PLATFORMS
from .axi import AxiCore
from .c_files import c_files
from .datasheet import datasheet
from .interface import DEFAULT_ADDRESS_BITS, DEFAULT_NAME, Clocks, Interface, require_name
from .project_files import project_files
from .registers import STATUS_BITS, register_map
from .state_memory import state_bytes
from .testbenches import write_testbenches
from .verilog import axi_verilog

_DEFAULT_FPS = 30
_DEFAULT_WORD = 32  # pixels, as on a board's sensor port
_REACHABLE_SHARE = 0.99  # of the fastest core's rate, since the planner keeps some slack
_ANY_MULTIPLIERS = 10**6  # the chip is the user's
_OWN_PATH = r"((mem|coe|mif|rtl|constraints)/)?\w+\.(mem|coe|mif|v|[sx]dc|core|h|c|tcl)"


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
    variable_size: bool = False,
    global_shutter: bool = False,
    sensor_clock_mhz: float | None = None,
    address_bits: int = DEFAULT_ADDRESS_BITS,
    part: str | None = None,
    multipliers: int | None = None,
    cfa: Cfa | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Write a quantized model's files to a folder, and return the manifest's ``core`` entry.

    The arguments are those of ``jotnet.hw.plan``, but ``planes`` is on if it can be, for a fixed
    number of them, and ``fps`` is by default 30, or as near as the model gets.

    ``name`` begins every module and C symbol. ``control`` adds an AXI4-Lite port, through which a
    ``loadable`` core also takes weights. ``dma`` leaves out ``tuser``. A ``free_running`` sensor
    sends planes with no pause, ``word`` pixels at a time; by default 32. Its shutter is rolling
    unless it is a ``global_shutter``, and its clock is by default as fast as its words come.

    A ``variable_size`` is set through the control port, which has ``address_bits``. The core takes
    at most ``multipliers``, or those of a ``part``. A colour filter, ``cfa``, is built into it.
    """
    require_name(name)
    model = model.with_cfa(cfa)
    for_sensor = {
        "a sensor's word": word is not None,
        "a global shutter": global_shutter,
        "a sensor's clock": sensor_clock_mhz is not None,
    }
    for what, is_given in for_sensor.items():
        if is_given and not free_running:
            raise JotnetError(f"{what} is for a free-running sensor; give `free_running=True`")
    chip = find_part(part) if part else None
    if multipliers is None:
        multipliers = chip.multipliers if chip else _ANY_MULTIPLIERS
    control = control or loadable or variable_size or address_bits != DEFAULT_ADDRESS_BITS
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
        multipliers=multipliers,
        pixels_per_cycle=pixels_per_cycle,
        loadable=loadable,
        variable_size=variable_size,
    )
    if fps is None:
        fastest = plan_for(fps=None)
        usable_cycles = _REACHABLE_SHARE * 1e6 * clock_mhz / core_input.headroom
        fps = min(_DEFAULT_FPS, usable_cycles / fastest.cycles_per_frame)
    core = plan_for(fps=fps)
    if chip and chip.family.compact:
        core = compacted(core)

    shutter = core_input.shutter(core, _DEFAULT_WORD if word is None else word)
    clocks = Clocks(clock_mhz)
    if shutter:
        shutter = replace(shutter, is_global=global_shutter)
        word_mhz = fps * shutter.most * shutter.plane_words / 1e6
        clocks = Clocks(clock_mhz, word_mhz, _sensor_clock(sensor_clock_mhz, word_mhz))
    interface = Interface(core, name, control, dma, shutter, address_bits, digest(model))
    if chip:
        _warn_unless_it_fits(interface, chip)
    _write(model, interface, clocks, Path(output), progress)
    return _core_entry(interface)


def _sensor_clock(given_mhz: float | None, word_mhz: float) -> float:
    if given_mhz is None:
        return word_mhz
    require_number("the sensor's clock in MHz", given_mhz, 1e-3, 1000)
    if given_mhz < word_mhz:
        raise JotnetError(
            f"the sensor's clock is {given_mhz:g} MHz, and this rate needs {word_mhz:.4g} million "
            "words a second; lower `fps=`, or widen `word=`"
        )
    return given_mhz


def _warn_unless_it_fits(interface: Interface, chip: Part) -> None:
    parts = resources_by_part(AxiCore(interface), PLATFORMS[chip.family.name], chip.family)
    total = sum((resources for _, resources in parts), Counter[str]())
    for resource, what in RESOURCES.items():
        if total[resource] > getattr(chip, resource):
            warnings.warn(
                f"this core takes about {round(total[resource]):,} {what}, and the {chip.name} "
                f"has {getattr(chip, resource):,}",
                JotnetWarning,
                stacklevel=4,
            )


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
        "sensor_clock_mhz": clocks.sensor_clock_mhz,
        "variable_size": interface.plan.variable_size,
        "global_shutter": bool(interface.shutter and interface.shutter.is_global),
        "status_bits": {name: 1 << bit for bit, name in enumerate(STATUS_BITS)},
        "digest": interface.digest.hex(),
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
        texts["datasheet.md"] = datasheet(model, interface, clocks)
        texts |= project_files(interface.name, clocks)
        if interface.control:
            texts |= c_files(interface)
        for path, text in texts.items():
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_text(text, encoding="utf-8")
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
