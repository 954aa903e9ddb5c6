"""From a quantized model to a bitstream that has been simulated and meets timing."""

import json
import math
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..hw.core import ecp5_blocks
from ..hw.planning import DEFAULT_CLOCK_MHZ, Plan, plan, takes_planes
from ..model.bad_pixels import pixel_mask
from ..model.engines import from_counts
from ..model.files.access import PathLike, make_folder, writing
from ..model.model import Model
from ..model.support.errors import JotnetError, require_whole
from ..model.support.seeds import seeded
from ..sim.engine import run_core
from ..sim.stimuli import photograph_counts
from . import toolchain
from .catalog import DEFAULT_BOARD, find_board
from .pin_port import port_cycles_per_pixel
from .pll import PllSetting

BITSTREAM, REPORT, FAILED_LOG = "jotnet.bit", "report.json", "nextpnr-failed.log"


def build(
    model: Model,
    output: PathLike,
    *,
    board: str = DEFAULT_BOARD,
    width: int = 640,
    height: int = 480,
    fps: float = 30,
    clock_mhz: float = DEFAULT_CLOCK_MHZ,
    seed: int = 1,
    planes: bool | None = None,
    bad_pixels: np.ndarray | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Write the bitstream, nextpnr's log and ``report.json`` to a folder, and return the report.

    ``planes`` and ``bad_pixels`` are as in ``jotnet.hw.plan``, but ``planes`` is on if it can be.
    The PLL makes the clock nearest to ``clock_mhz``. ``seed`` is the placer's. A build that misses
    timing or the frame rate is an error, and leaves an earlier build in the folder as it was.
    """
    require_whole("the seed", seed, 0, 2**31 - 1)
    target = find_board(board)
    clock = PllSetting.nearest(target.crystal_mhz, clock_mhz)
    core = plan(
        model,
        width=width,
        height=height,
        fps=fps,
        clock_mhz=clock.mhz,
        multipliers=target.multipliers,
        planes=takes_planes(model, planes),
        bad_pixels=bad_pixels,
    )
    if (needed := ecp5_blocks(core)["DP16KD"]) > target.block_rams:
        summing = ". Summing bit-planes takes a whole frame of counts, which --input counts saves"
        raise JotnetError(
            f"{model.name} needs {needed} block RAMs at {width}x{height}, and {board} has "
            f"{target.block_rams}. Line buffers grow with the width, so try a narrower frame"
            + summing
            * bool(core.lead_cycles)
        )
    folder = make_folder(output)

    cycles_per_pixel = _simulate(
        model, core, pixel_mask(bad_pixels, model.sensor, height, width), progress
    )
    pixel_clock = clock.mhz * 1e6 / core.frame.pixels
    if (rate := pixel_clock / cycles_per_pixel) < fps:
        raise JotnetError(
            f"in simulation the core reaches {rate:.2f} frames/s, short of {fps:g}; "
            "ask for a little more, which builds a wider core, or for less"
        )

    with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
        work = Path(scratch)
        toolchain.synthesize(target.top(core, clock), target, work, progress)
        routed = toolchain.place_and_route(target, work, seed, progress)
        _require_timing(routed, clock.mhz, work / toolchain.ROUTE_LOG, folder / FAILED_LOG)
        report = {
            "board": board,
            "model": model.name,
            "width": width,
            "height": height,
            "input": core.datapath.source.name,
            "clock_mhz": clock.mhz,
            "fmax_mhz": routed.fmax_mhz,
            "cycles_per_pixel": cycles_per_pixel,
            "frames_per_second": rate,
            "link_frames_per_second": {"pins": pixel_clock / port_cycles_per_pixel(core)},
            "resources": routed.resources,
            "stage_multipliers": {
                n: s.multipliers for n, s in core.stages.items() if s.multipliers
            },
            "seed": seed,
        }
        (work / REPORT).write_text(json.dumps(report, indent=2) + "\n")
        _deliver(toolchain.pack(work), folder / BITSTREAM)
        for name in (toolchain.ROUTE_LOG, REPORT):
            _deliver(work / name, folder / name)
    (folder / FAILED_LOG).unlink(missing_ok=True)
    return report


def _simulate(model: Model, core: Plan, bad: np.ndarray | None, progress: bool) -> float:
    """Cycles a pixel in steady state, from frames that must also match the twin."""
    counts = photograph_counts(model, core.frame, seeded(0))
    result = run_core(core, np.stack([counts] * 3), progress)
    expected = from_counts(counts, model, "fixed", bad)
    if wrong := np.count_nonzero(core.datapath.output.format.real(result.pixels) != expected):
        raise JotnetError(f"{wrong} simulated pixels differ from the twin; run `jotnet verify`")
    return result.cycles_per_pixel


def _require_timing(routed: toolchain.Routed, mhz: float, log: Path, kept_log: Path) -> None:
    if not math.isclose(routed.constraint_mhz, mhz, rel_tol=1e-3):
        fault = f"nextpnr timed a clock of {routed.constraint_mhz:g} MHz, not the PLL's {mhz:g}"
    elif routed.fmax_mhz < mhz:
        fault = (
            f"timing is not met: the routed design reaches {routed.fmax_mhz:.1f} MHz, not {mhz:g}. "
            f"The slowest path runs from {' to '.join(routed.critical_path)}. "
            "Try another seed or a slower clock"
        )
    else:
        return
    _deliver(log, kept_log)
    raise JotnetError(f"{fault}. No bitstream was written; see {kept_log}")


def _deliver(source: Path, target: Path) -> None:
    with writing(target) as scratch:
        shutil.copyfile(source, scratch)
