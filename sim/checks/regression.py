"""A model's regression: its testbenches under every backpressure pattern."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...model.io.by_name import checked_by_name
from ...model.model import Model
from ...model.support.errors import require_choice
from ...model.support.files import PathLike, make_folder
from ...model.support.seeds import seeded
from ..testbench.compare import find_mismatch
from ..testbench.devices import Device
from ..testbench.runner import Run, simulate_runs, write_waveform
from ..testbench.stimuli import stimuli
from .coverage import FunctionalCoverage, functional_coverage, read_coverage
from .results import BenchResult, Regression
from .testbenches import Testbenches

_BACKPRESSURE = {(False, False): "steady", (True, False): "idling", (True, True): "idling-stalling",
            (False, True): "stalling"}  # fmt: skip
_TRACED_BEFORE, _TRACED_AFTER = 3000, 1000  # cycles; a whole run's waveform can fill a disk


@checked_by_name
def verify(
    model: Model,
    *,
    width: int | None = None,
    height: int | None = None,
    seed: int = 0,
    long: bool = False,
    netlist: bool = False,
    coverage: bool = False,
    only: Sequence[str] = (),
    output: PathLike = "out/verify",
    progress: bool = False,
) -> Regression:
    """Check a model's gateware against its fixed-point model. A failure leaves a VCD in ``output``.

    ``long`` adds large frames, and ``netlist`` the synthesized core. ``only`` names testbenches,
    which get the same inputs as among the others. ``coverage`` has Verilator count, in ``output``.
    """
    usual = Testbenches.quick(model, seed)
    width = usual.width if width is None else width
    height = usual.height if height is None else height
    testbenches = Testbenches(model, width, height, seed)
    quick = [
        *testbenches.stages(),
        *testbenches.extremes(),
        testbenches.layer(),
        *testbenches.frames(),
    ]
    # Those that only a large chip could fill are slow to compile, and wait for a long run.
    wide = testbenches.parallel()
    filled = testbenches.fastest.busy_cycles < 1.5 * width * height
    quick += wide if filled else []
    large = [testbenches.large(), *wide * (not filled)] if long or only else []
    netlists = testbenches.netlists() if netlist or only else []
    for name in only:
        require_choice(
            "the testbench", name, [device.name for device in (*quick, *large, *netlists)]
        )

    def runs(devices: list[Device]) -> list[Run]:
        chosen = [device for device in devices if not only or device.name in only]
        return [run for device in chosen for run in runs_of(model, device, seed)]

    folder, quick_runs = Path(output), runs(quick)
    counted = folder if coverage and quick_runs else None
    results = judge(quick_runs, folder, progress, counted)
    # The rest are slow, and run faster in simulators of their own.
    for device in netlists:
        results += judge(runs([device]), folder, progress)
    results += _judge_large(runs(large), folder, progress)

    alone = [run for run in quick_runs[:: len(_BACKPRESSURE)] if len(run.device.stages) == 1]
    covered = sum(
        (functional_coverage(run.device, run.sources) for run in alone), FunctionalCoverage()
    )
    flags = f"--size {width}x{height} --seed {seed}"
    return Regression(results, covered, read_coverage(counted) if counted else {}, flags)


def runs_of(model: Model, device: Device, seed: int) -> Iterator[Run]:
    """One for each backpressure pattern. They depend only on the seed and the device's name."""
    rng = np.random.default_rng(
        [int(seeded(seed).integers(2**32)), zlib.crc32(device.name.encode())]
    )
    sources = stimuli(model, device, rng)
    for idle, stall in _BACKPRESSURE:
        yield Run(device, sources, idle, stall, True, int(rng.integers(2**32)))


def judge(
    runs: Sequence[Run], waveforms: Path | None, progress: bool, coverage: Path | None = None
) -> list[BenchResult]:
    """Simulate runs in one simulator, and compare each with the fixed-point model."""
    results: list[BenchResult] = []
    recorded = simulate_runs(runs, coverage=coverage, progress=progress) if runs else []
    for run, recordings in zip(runs, recorded, strict=True):
        device, pattern = run.device, _BACKPRESSURE[run.idle, run.stall]
        mismatch, waveform = find_mismatch(run, recordings), None
        if mismatch and waveforms and not any(result.fault for result in results):
            waveform = make_folder(waveforms) / f"{device.name}-{pattern}.vcd"
            cycles = range(max(mismatch.cycle - _TRACED_BEFORE, 0), mismatch.cycle + _TRACED_AFTER)
            write_waveform(run, cycles, waveform, progress)
        samples = sum(recording.values.size for recording in recordings.values())
        whole = device.stages == device.plan.datapath.stages
        pixels = recordings[device.output.name].values.size * whole
        text = mismatch.text if mismatch else None
        results.append(BenchResult(device.name, pattern, samples, pixels, text, waveform))
    return results


def _judge_large(runs: Sequence[Run], waveforms: Path, progress: bool) -> list[BenchResult]:
    """Inner streams are recorded only to locate a mismatch."""
    results = judge([replace(run, watch=False) for run in runs], None, progress)
    return judge(runs, waveforms, progress) if any(result.fault for result in results) else results
