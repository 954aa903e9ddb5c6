"""What a build leaves in its folder."""

from typing import Any

from ..model.identity import digest
from .design import Design
from .estimation import Estimate, multiplier_use
from .target import Target

REPORT = "report.json"
BITSTREAMS = {
    "ecp5": "jotnet.bit",
    "ice40": "jotnet.bin",
    "gowin": "jotnet.fs",
    "xilinx": "jotnet.bit",
    "intel": "jotnet.rbf",
}
"""Each family's bitstream. openFPGALoader goes by the suffix."""


def make_report(
    target: Target,
    design: Design,
    estimate: Estimate,
    measured: dict[str, Any],
    tools: dict[str, str],
    bitstream: str | None,
) -> dict[str, Any]:
    """Gather the contents of ``report.json``. With no ``bitstream``, no clock has been timed."""
    plan = design.plan
    period = measured["cycles_per_frame"]
    setting = plan.datapath.setting
    return {
        "board": target.board,
        "bitstream": bitstream,
        "model": design.model.name,
        "digest": digest(design.model).hex(),
        "width": plan.frame.width,
        "height": plan.frame.height,
        "input": "free-running" if design.shutter else plan.datapath.source.name,
        "pixels_per_cycle": plan.pixels_per_cycle,
        "planes": design.model.sensor.frames,
        "most_planes": setting.format.high if setting else None,
        "loadable": plan.loadable,
        "compact": plan.compact,
        "clock_mhz": design.clock_mhz,
        "fmax_mhz": measured["clocks"]["sync"]["fmax_mhz"],
        "clocks": measured["clocks"],
        "cycles_per_pixel": period / plan.frame.pixels,
        "frames_per_second": design.clock_mhz * 1e6 / period,
        "link_frames_per_second": estimate.link_frames_per_second,
        "planes_per_second": measured.get("planes_per_second"),
        "planes_limited_by": measured.get("planes_limited_by"),
        "latency_cycles": measured["latency_cycles"],
        "multiplier_use": multiplier_use(plan, period),
        "resources": measured["resources"],
        "stage_multipliers": {
            name: folding.multipliers
            for name, folding in plan.stages.items()
            if folding.multipliers
        },
        "stage_logic_multipliers": {
            name: folding.logic_multipliers
            for name, folding in plan.stages.items()
            if folding.logic_multipliers
        },
        "estimate": {
            "multipliers": estimate.multipliers,
            "block_rams": estimate.block_rams,
            "luts": estimate.luts,
            "flip_flops": estimate.flip_flops,
            "cycles_per_pixel": estimate.cycles_per_pixel,
        },
        "seed": measured.get("seed"),
        "router": measured.get("router"),
        "tools": tools,
    }
