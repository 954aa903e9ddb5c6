"""An exported core's test vectors, and the testbenches that use them."""

import math
import re
from pathlib import Path

import numpy as np
from amaranth.lib.wiring import In

from ...model.engines.samples import as_source, extremes, photograph_counts
from ...model.fixed.front_end import BIT
from ...model.fixed.wires import Wire
from ...model.model import Model
from ...model.support.seeds import seeded
from ..sensor.shutter import Shutter
from .beats import write_beats
from .filling import filled, template
from .interface import Clocks, Interface
from .ports import ports_of
from .scene import write_scene
from .state_memory import PIXEL_BYTES, state_bytes

_REGRESSION = ("regression.py", "regression_bench.py", "regression_scene.py")
_FRAMES = 2  # the second shows that the first left nothing behind, or else the right history
_DISTINCT_PLANES = 13  # a prime, so that they seldom repeat in step with the frames

# A testbench gives up after this many cycles with no pixel, and so many latencies more.
_TIMEOUT_CYCLES = 10_000
_TIMEOUT_LATENCIES = 20
_LONGEST_TIMEOUT = 2**31 - 2  # a Verilog integer must be able to exceed it

_Sizes = dict[str, int]
"""A file of vectors: the ``width`` of a beat, and its beats in a ``line``, a ``frame`` and all."""


def write_testbenches(
    model: Model, interface: Interface, folder: Path, clocks: Clocks
) -> dict[str, object]:
    """Write the vectors and both testbenches. Returns what the cocotb one must know of them."""
    plan = interface.plan
    datapath = plan.datapath
    planes = datapath.setting.format.high if datapath.setting else None

    input_path = folder / "rtl/input.mem"
    if interface.shutter:
        frames, input_sizes = _write_planes(interface.shutter, input_path)
    else:
        frames = _input_frames(model.with_planes(planes), interface)
        input_sizes = _write_frames(interface, datapath.source, frames, input_path)
    results = datapath.follow(frames, plan.frame, [planes] * _FRAMES)
    expected = np.stack([pixels for pixels, *_ in results])
    expected = expected.reshape(-1, *plan.frame.shape(datapath.output))
    output_sizes = _write_frames(interface, datapath.output, expected, folder / "rtl/expected.mem")
    if datapath.history and not interface.control:
        alone = datapath.run(frames[-1], plan.frame, planes)[None, ..., None]
        _write_frames(interface, datapath.output, alone, folder / "rtl/without_history.mem")

    latency = plan.latency(datapath.stages)
    if interface.shutter:  # one frame clears the counters, and the next is counted
        latency += 2 * plan.cycles_per_frame
    timeout = min(_TIMEOUT_CYCLES + _TIMEOUT_LATENCIES * latency, _LONGEST_TIMEOUT)

    values = _template_values(interface, clocks)
    values["TIMEOUT"] = timeout
    for name in input_sizes:
        values[f"IN_{name.upper()}"] = input_sizes[name]
        values[f"OUT_{name.upper()}"] = output_sizes[name]
    applies = {
        "SENSOR": interface.shutter is not None,
        "STREAM": interface.shutter is None,
        "MEMORY": datapath.history is not None,
        "ADDRESS": datapath.history is not None and interface.control,
    }
    testbench = filled("testbench.v", values | {"PORTS": "@PORTS@"}, applies)
    testbench = testbench.replace("@PORTS@", _connections(interface, planes, testbench))
    (folder / f"rtl/{interface.name}_tb.v").write_text(testbench)
    for name in _REGRESSION:  # they are not a package there
        (folder / name).write_text(template(name).replace("from .regression", "from regression"))
    vectors: dict[str, object] = {"in": input_sizes, "out": output_sizes, "timeout": timeout}
    if interface.control:
        vectors["scene"] = write_scene(model, interface, folder / "rtl/scene.mem")
    return vectors


def _input_frames(model: Model, interface: Interface) -> np.ndarray:
    """Make two frames: a photograph, and random counts, which leave no weight unused.

    A recurrent core sees most of the photograph again, or it would keep no history.
    """
    frame = interface.plan.frame
    datapath = interface.plan.datapath
    rng = seeded(0)
    captures = [photograph_counts(model, frame, rng) for _ in range(_FRAMES)]
    frames = as_source(datapath.source, frame, np.stack(captures))
    still_lines = frames.shape[1] * 3 // 4 if datapath.history else 0
    random_frame = extremes(datapath.source, frame, rng)[0]
    frames[1, still_lines:] = random_frame[still_lines:]
    return frames


def _write_planes(shutter: Shutter, path: Path) -> tuple[np.ndarray, _Sizes]:
    """Write a few planes for a free-running sensor to repeat. Returns their frames of counts."""
    padded_width = shutter.line_words * shutter.word
    dark_to_bright = np.linspace(0.02, 0.9, padded_width)
    shape = (_DISTINCT_PLANES, shutter.frame.height, padded_width)
    planes = seeded(0).random(shape) < dark_to_bright
    write_beats(path, planes, BIT, shutter.word)
    counts = shutter.counts(planes[..., : shutter.frame.width], shutter.most, frames=_FRAMES)
    sizes = {
        "width": shutter.word,
        "line": shutter.line_words,
        "frame": shutter.plane_words,
        "beats": _DISTINCT_PLANES * shutter.plane_words,
    }
    return counts[..., None], sizes


def _write_frames(interface: Interface, wire: Wire, frames: np.ndarray, path: Path) -> _Sizes:
    """Write frames of a signal as its AXI4-Stream carries them."""
    frame = interface.plan.frame
    pixels = frame.pixels_of(wire)
    lines, columns, _ = frame.padded_shape(wire)
    padded = np.pad(frames, [(0, 0), (0, 0), (0, columns - frames.shape[2]), (0, 0)])
    write_beats(path, padded, wire.format, wire.length * pixels, pixels)
    line_beats = columns // pixels
    return {
        "width": interface.tdata_width(wire),
        "line": line_beats,
        "frame": lines * line_beats,
        "beats": len(frames) * lines * line_beats,
    }


def _template_values(interface: Interface, clocks: Clocks) -> dict[str, object]:
    """Give the values for ``testbench.v`` that do not come from the vectors."""
    plan = interface.plan
    values: dict[str, object] = {
        "NAME": interface.name,
        "DMA": int(interface.dma),
        "MAY_SEND": int(not (interface.control and plan.datapath.history)),
        "ADDRESS_BITS": interface.address_bits,
        "UNIT": "pixels" if plan.pixels_per_cycle == 1 else "beats",
        "HALF_PERIOD": f"{500 / clocks.clock_mhz:.3f}",
    }
    if clocks.sensor_mhz:
        # Rounded down, so that the sensor is no slower than planned.
        picoseconds = math.floor(5e5 / clocks.sensor_mhz)
        values["SENSOR_HALF_PERIOD"] = f"{picoseconds / 1000:.3f}"
    if plan.datapath.history:
        beat_bytes = PIXEL_BYTES * plan.pixels_per_cycle
        values["STATE_BYTES"] = beat_bytes
        values["STATE_BEATS"] = state_bytes(plan) // beat_bytes
    return values


def _connections(interface: Interface, planes: int | None, testbench: str) -> str:
    """Connect each port to the testbench's signal of its name. Others are tied, or left open."""
    lines = []
    for name, port in ports_of(interface).items():
        if name == "planes":
            connection = f"{port.shape}'d{planes}"
        elif re.search(rf"\b{name}\b", testbench):
            connection = name
        elif port.flow == In:
            connection = f"{port.shape}'d0"
        else:
            connection = ""
        lines.append(f"      .{name}({connection})")
    return ",\n".join(lines)
