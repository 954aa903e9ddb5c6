"""A model's regression: a bench for each stage, for a layer and for whole frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ...hw.parts import ice40
from ...hw.planning import Plan, plan, relaxed, takes_planes
from ...model.files.access import PathLike, make_folder
from ...model.fixed.shell import BIT
from ...model.fixed.stages import MatVec, Multiply
from ...model.model import Model
from ...model.support.seeds import seeded
from ..harness.compare import find_fault
from ..harness.devices import Device
from ..harness.runner import Run, simulate_runs
from ..harness.stimuli import stimuli

_ICE40_TABLE_BITS = 30 * 4096
_PACINGS = {(False, False): "steady", (True, False): "idling", (True, True): "idling-stalling",
            (False, True): "stalling"}  # fmt: skip


@dataclass(frozen=True)
class BenchResult:
    """One bench at one pacing. ``fault`` names the first mismatch, and is None on a pass."""

    bench: str
    pacing: str
    numbers: int
    fault: str | None = None
    waveform: Path | None = None


def verify(
    model: Model,
    *,
    width: int = 37,
    height: int = 23,
    seed: int = 0,
    waveforms: PathLike = "waveforms",
    progress: bool = False,
) -> list[BenchResult]:
    """Check a model's gateware against its twin. The first failure leaves a VCD in ``waveforms``.

    The stage, layer and frame benches use the fastest core that an ECP5-85F holds. Frames also run
    through a core with a quarter of its rate, with a bad-pixel mask, in portable Verilog and,
    for a small model, as an iCE40 has it. A
    sensor with one jot a pixel is fed bit-planes.
    """
    planned = partial(plan, model, width=width, height=height, planes=takes_planes(model, None))
    fastest = planned()
    mask = np.zeros((height, width), bool)
    mask.flat[seeded(seed).permutation(mask.size)[: mask.size // 5]] = True
    slower = relaxed(planned(bad_pixels=mask), 4.2 * fastest.busy_cycles)
    devices = [*devices_of(fastest), Device.core(slower, "frames-portable", "portable")]
    if _fits_ice40(slower):
        devices.append(Device.core(slower, "frames-ice40", "ice40"))
    return run_benches(model, devices, seed=seed, waveforms=waveforms, progress=progress)


def _fits_ice40(plan: Plan) -> bool:
    """A larger core could not be built for one, and is slow to simulate."""
    operands = [
        format
        for stage in plan.datapath.stages
        if isinstance(stage, MatVec | Multiply)
        for format in (
            *(wire.format for wire in stage.inputs),
            getattr(stage, "weight_format", BIT),
        )
    ]
    bits = sum(table.width * len(table.values) for table in plan.tables())
    return bits < _ICE40_TABLE_BITS and all(f.width <= ice40.MULTIPLIER_BITS for f in operands)


def devices_of(plan: Plan) -> list[Device]:
    """Each stage, the last layer, and the whole core."""
    stages = plan.datapath.stages
    layers = [stage.name.split(".")[0] for stage in stages if stage.name.startswith("layer")]
    layer = tuple(stage for stage in stages if stage.name.startswith(f"{layers[-1]}."))
    alone = [Device(stage.name, plan, (stage,)) for stage in stages]
    return [*alone, Device(layers[-1], plan, layer), Device.core(plan)]


def run_benches(
    model: Model, devices: Sequence[Device], *, seed: int, waveforms: PathLike, progress: bool
) -> list[BenchResult]:
    """Run each device at each pacing, watching every stage in it."""
    rng, runs = seeded(seed), []
    for device in devices:
        sources = stimuli(model, device, rng)
        for idle, stall in _PACINGS:
            runs.append(Run(device, sources, idle, stall, True, int(rng.integers(2**32))))

    results: list[BenchResult] = []
    for run, recordings in zip(runs, simulate_runs(runs, progress=progress), strict=True):
        fault, waveform = find_fault(run, recordings), None
        pacing = _PACINGS[run.idle, run.stall]
        if fault and not any(result.fault for result in results):
            waveform = make_folder(waveforms) / f"{run.device.name}-{pacing}.vcd"
            simulate_runs([run], waveform=waveform, progress=progress)
        numbers = sum(recording.values.size for recording in recordings.values())
        results.append(BenchResult(run.device.name, pacing, numbers, fault, waveform))
    return results
