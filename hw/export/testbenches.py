"""An exported core's test vectors, and the testbenches that use them."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from amaranth.lib.wiring import In

from ...model.engines.samples import as_source, extremes, photograph_counts
from ...model.fixed.front_end import BIT
from ...model.fixed.wires import Wire
from ...model.model import Model
from ...model.support.seeds import seeded
from .axi import ports_of
from .beats import write_beats
from .interface import Interface
from .state_memory import state_bytes

_HERE, _DISTINCT_PLANES = Path(__file__).parent, 13


def write_testbenches(
    model: Model, interface: Interface, folder: Path, clock_mhz: float, sensor_mhz: float | None
) -> dict[str, Any]:
    """Returns what the cocotb regression needs to know of the vectors."""
    plan, datapath, frame = interface.plan, interface.plan.datapath, interface.plan.frame
    planes = datapath.setting.format.high if datapath.setting else None
    frames, facts = _write_input(model.with_planes(planes), interface, folder / "rtl/input.mem")
    expected = np.stack([pixels for pixels, *_ in datapath.follow(frames, frame, [planes] * 2)])
    facts["out"] = _write(
        interface, datapath.output, expected[..., None], folder / "rtl/expected.mem"
    )
    latency = plan.latency(datapath.stages) + 2 * plan.cycles_per_frame * bool(interface.shutter)
    facts["timeout"] = min(10_000 + 20 * latency, 2**31 - 2)

    values = {"NAME": interface.name, "TIMEOUT": facts["timeout"], "DMA": int(interface.dma)}
    values["UNIT"] = "pixels" if plan.pixels_per_cycle == 1 else "beats"
    for side in ("in", "out"):
        values |= {f"{side}_{name}".upper(): value for name, value in facts[side].items()}
    values |= {"HALF_PERIOD": f"{500 / clock_mhz:.3f}", "PORTS": _connections(interface, planes)}
    values["SENSOR_HALF_PERIOD"] = sensor_mhz and f"{math.floor(5e5 / sensor_mhz) / 1000:.3f}"
    if datapath.history:
        values["STATE_BYTES"] = 4 * plan.pixels_per_cycle
        values["STATE_BEATS"] = state_bytes(plan) // values["STATE_BYTES"]
    parts = {
        "SENSOR": interface.shutter,
        "STREAM": not interface.shutter,
        "MEMORY": datapath.history,
    }
    text = (_HERE / "testbench.v").read_text()
    text = re.sub(r"(?s)// if (\w+)\n(.*?)// end\n", lambda m: m[2] * bool(parts[m[1]]), text)
    text = re.sub(r"@(\w+)@", lambda match: str(values[match[1]]), text)
    (folder / f"rtl/{interface.name}_tb.v").write_text(text)
    (folder / "regression.py").write_text((_HERE / "regression.py").read_text())
    return facts


def _write_input(model: Model, interface: Interface, path: Path) -> tuple[Any, dict[str, Any]]:
    """Two frames: a photograph, and random counts, which leave no weight unused.

    A recurrent core sees most of the photograph again, or it would keep no history. A free-running
    sensor repeats a few planes.
    """
    frame, source, rng = interface.plan.frame, interface.plan.datapath.source, seeded(0)
    if not (shutter := interface.shutter):
        captures = [photograph_counts(model, frame, rng) for _ in range(2)]
        frames = as_source(source, frame, np.stack(captures))
        still = frames.shape[1] * 3 // 4 * bool(interface.plan.datapath.history)
        frames[1, still:] = extremes(source, frame, rng)[0][still:]
        return frames, {"in": _write(interface, source, frames, path)}
    shape = _DISTINCT_PLANES, frame.height, shutter.line_words * shutter.word
    planes = rng.random(shape) < np.linspace(0.02, 0.9, shape[-1])
    write_beats(path, planes, BIT, shutter.word)
    sizes = {"width": shutter.word, "line": shutter.line_words, "frame": shutter.plane_words}
    counts = shutter.counts(planes[..., : frame.width], shutter.most, frames=2)
    return counts[..., None], {"in": sizes | {"beats": _DISTINCT_PLANES * shutter.plane_words}}


def _write(interface: Interface, wire: Wire, frames: np.ndarray, path: Path) -> dict[str, int]:
    frame = interface.plan.frame
    pixels, (lines, columns, _) = frame.pixels_of(wire), frame.padded_shape(wire)
    padded = np.pad(frames, [(0, 0), (0, 0), (0, columns - frames.shape[2]), (0, 0)])
    write_beats(path, padded, wire.format, wire.length * pixels, pixels)
    sizes = {"width": interface.tdata_width(wire), "line": columns // pixels}
    return sizes | {"frame": lines * sizes["line"], "beats": len(frames) * lines * sizes["line"]}


def _connections(interface: Interface, planes: int | None) -> str:
    """Each port to the signal of its name. Those that the testbench lacks are tied, or open."""
    declared, lines = (_HERE / "testbench.v").read_text(), []
    for name, port in ports_of(interface).items():
        tied = f"{port.shape}'d{planes if name == 'planes' else 0}" if port.flow == In else ""
        own = name != "planes" and re.search(rf"\b{name}\b", declared)
        lines.append(f"      .{name}({name if own else tied})")
    return ",\n".join(lines)
