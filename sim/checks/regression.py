"""A model's regression: its testbenches under every backpressure pattern."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...model.io.by_name import checked_by_name
from ...model.model import Model
from ...model.physics.cfa import Cfa
from ...model.support.errors import require_choice
from ...model.support.files import PathLike, make_folder
from ...model.support.seeds import seeded
from ..testbench.compare import Mismatch, find_mismatch
from ..testbench.devices import Device
from ..testbench.runner import Run, simulate_runs, write_waveform
from ..testbench.stimuli import stimuli
from .coverage import FunctionalCoverage, functional_coverage, read_coverage
from .results import BenchResult, Regression, ReplaySettings
from .testbenches import Testbenches

# Each pattern's name, by whether the sources idle and whether the sinks stall.
_BACKPRESSURE = {
    (False, False): "steady",
    (True, False): "idling",
    (True, True): "idling-stalling",
    (False, True): "stalling",
}
# The cycles around a mismatch that a waveform holds. A whole run's can fill a disk.
_TRACED_BEFORE = 3000
_TRACED_AFTER = 1000
# Above this, only a large chip could make a core take several pixels a cycle.
_FAST_CYCLES_PER_PIXEL = 1.5


@checked_by_name
def verify(
    model: Model,
    *,
    width: int | None = None,
    height: int | None = None,
    cfa: Cfa | None = None,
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
    A colour model is checked with its weights for the filter ``cfa``.
    """
    model = model.with_cfa(cfa)
    usual = Testbenches.quick(model, seed)
    width = usual.width if width is None else width
    height = usual.height if height is None else height
    testbenches = Testbenches(model, width, height, seed)
    quick = [
        *testbenches.stages(),
        *testbenches.extremes(),
        *testbenches.in_logic(),
        testbenches.layer(),
        *testbenches.frames(),
    ]
    large = [testbenches.large()] if long or only else []
    # Cores that only a large chip could hold are slow to compile, and wait for a long run.
    if testbenches.fastest.busy_cycles < _FAST_CYCLES_PER_PIXEL * width * height:
        quick += testbenches.parallel()
    elif long or only:
        large += testbenches.parallel()
    netlists = testbenches.netlists() if netlist or only else []
    names = [device.name for device in (*quick, *large, *netlists)]
    for name in only:
        require_choice("the testbench", name, names)

    def runs(devices: list[Device]) -> list[Run]:
        chosen = [device for device in devices if not only or device.name in only]
        return [run for device in chosen for run in runs_of(model, device, seed)]

    folder = Path(output)
    quick_runs = runs(quick)
    coverage_folder = folder if coverage and quick_runs else None
    results = judge(quick_runs, folder, progress, coverage_folder)
    # The rest are slow, and run faster in simulators of their own.
    for device in netlists:
        results += judge(runs([device]), folder, progress)
    results += _judge_large(runs(large), folder, progress)

    code_coverage = read_coverage(coverage_folder) if coverage_folder else {}
    settings = ReplaySettings(width, height, seed)
    return Regression(results, _covered_by(quick_runs), code_coverage, settings)


def _covered_by(runs: Sequence[Run]) -> FunctionalCoverage:
    """Add up the functional coverage of the stages that ran alone."""
    covered = FunctionalCoverage()
    for run in runs:
        # Every backpressure pattern has the same inputs, so only one counts.
        steady = not run.idle and not run.stall
        if steady and len(run.device.stages) == 1:
            covered += functional_coverage(run.device, run.sources)
    return covered


def runs_of(model: Model, device: Device, seed: int) -> Iterator[Run]:
    """Yield a run for each backpressure pattern, drawn from the seed and the device's name."""
    from_seed = int(seeded(seed).integers(2**32))
    from_name = zlib.crc32(device.name.encode())
    rng = np.random.default_rng([from_seed, from_name])
    sources = stimuli(model, device, rng)
    for idle, stall in _BACKPRESSURE:
        yield Run(device, sources, idle, stall, watch=True, seed=int(rng.integers(2**32)))


def judge(
    runs: Sequence[Run], waveforms: Path | None, progress: bool, coverage: Path | None = None
) -> list[BenchResult]:
    """Simulate runs in one simulator, and compare each with the fixed-point model.

    The first run that fails leaves a VCD file in the folder ``waveforms``.
    """
    if not runs:
        return []
    results: list[BenchResult] = []
    logs_by_run = simulate_runs(runs, coverage=coverage, progress=progress)
    for run, logs in zip(runs, logs_by_run, strict=True):
        device = run.device
        pattern = _BACKPRESSURE[run.idle, run.stall]
        mismatch = find_mismatch(run, logs)
        waveform = None
        if mismatch and waveforms and not any(result.fault for result in results):
            waveform = make_folder(waveforms) / f"{device.name}-{pattern}.vcd"
            write_waveform(run, _cycles_around(mismatch), waveform, progress)
        samples = sum(log.values.size for log in logs.values())
        whole_core = device.stages == device.plan.datapath.stages
        pixels = logs[device.output.name].values.size // device.output.length if whole_core else 0
        fault = mismatch.text if mismatch else None
        results.append(BenchResult(device.name, pattern, samples, pixels, fault, waveform))
    return results


def _cycles_around(mismatch: Mismatch) -> range:
    return range(max(mismatch.cycle - _TRACED_BEFORE, 0), mismatch.cycle + _TRACED_AFTER)


def _judge_large(runs: Sequence[Run], waveforms: Path, progress: bool) -> list[BenchResult]:
    """Judge runs by their outputs alone, and record inner streams only to locate a mismatch."""
    unwatched = [replace(run, watch=False) for run in runs]
    results = judge(unwatched, None, progress)
    if any(result.fault for result in results):
        return judge(runs, waveforms, progress)
    return results
