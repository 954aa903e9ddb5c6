"""Everything for another vendor's tools: weights, a Verilog core, its testbench and vectors."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...model.engines.samples import as_source, extremes, sample_counts
from ...model.io.weights_out import comment_text, write_weights
from ...model.model import Model
from ...model.support.files import PathLike, writing_folder
from ...model.support.progress import announce
from ...model.support.seeds import seeded
from ..planning import DEFAULT_CLOCK_MHZ, Plan, plan, takes_planes
from .axi import axi_verilog, tdata_width
from .beats import write_beats

MODULE = "jotnet_core"
_ANY_MULTIPLIERS = 10**6  # the chip is the user's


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
    progress: bool = False,
) -> dict[str, Any]:
    """Write a quantized model's files to a folder, and return the manifest's ``core`` entry.

    The arguments are those of ``jotnet.hw.plan``, but ``planes`` is on if it can be, for a fixed
    number of them, and ``fps`` is by default 30, or as near as the model gets.
    """

    def planned(rate: float | None) -> Plan:
        return plan(
            model,
            width=width,
            height=height,
            fps=rate,
            clock_mhz=clock_mhz,
            multipliers=_ANY_MULTIPLIERS,
            planes=takes_planes(model, planes),
            bad_pixels=bad_pixels,
            most_planes=most_planes,
        )

    if fps is None:
        fps = min(30, 0.99e6 * clock_mhz / planned(None).cycles_per_frame)
    core = planned(fps)
    facts = {
        "module": MODULE,
        "width": core.frame.width,
        "height": core.frame.height,
        "input": core.datapath.source.name,
        "s_axis_tdata_bits": tdata_width(core.datapath.source),
        "m_axis_tdata_bits": tdata_width(core.datapath.output),
        "multipliers": core.multipliers,
        "planned_cycles_per_frame": core.cycles_per_frame,
    }
    if setting := core.datapath.setting:
        facts |= {"most_planes": setting.format.high, "count_bits": setting.format.width}
    with writing_folder(output) as folder:
        write_weights(model, folder, facts)
        announce("generating Verilog and test vectors", progress)
        (rtl := folder / "rtl").mkdir()
        head = f"// The jotnet model {comment_text(model.name)}, for {width}x{height} pixels.\n"
        (rtl / f"{MODULE}.v").write_text(f"{head}`timescale 1ns / 1ps\n{axi_verilog(core, MODULE)}")
        _write_testbench(model, core, rtl)
    return facts


def _write_testbench(model: Model, core: Plan, folder: Path) -> None:
    """Two frames: a photograph, and random counts, which leave no weight unused."""
    datapath, frame = core.datapath, core.frame
    planes = datapath.setting.format.high if datapath.setting else None
    counts = sample_counts(model.with_planes(planes), frame, rng := seeded(0))["photograph"]
    photograph = as_source(datapath.source, frame, counts[None])
    frames = np.stack([*photograph, extremes(datapath.source, frame, rng)[0]])
    expected = np.stack([datapath.run(one, frame, planes) for one in frames])
    timeout = min(10_000 + 20 * core.latency(datapath.stages), 2**31 - 2)
    values = {"NAME": MODULE, "TIMEOUT": timeout}
    values["PLANES"] = f".planes({planes.bit_length()}'d{planes}), " if planes else ""
    sides = ("IN", "input", datapath.source, frames), ("OUT", "expected", datapath.output, expected)
    for side, file, wire, samples in sides:
        write_beats(folder / f"{file}.mem", samples, wire.format, wire.length)
        lines, beats, _ = frame.shape(wire)
        values |= {f"{side}_WIDTH": tdata_width(wire), f"{side}_LINE": beats}
        values |= {f"{side}_FRAME": lines * beats, f"{side}_BEATS": len(frames) * lines * beats}
    template = Path(__file__).with_name("testbench.v").read_text()
    text = re.sub(r"@(\w+)@", lambda match: str(values[match[1]]), template)
    (folder / f"{MODULE}_tb.v").write_text(text)
