"""Streaming frames through simulated devices, and collecting what comes out."""

import json
import math
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...hw.export.beats import line_bytes, write_beats
from ...hw.stages.base import one_patch
from ...model.fixed.front_end import sent
from ...model.fixed.wires import Wire
from ...model.support.errors import JotnetError
from ...model.support.files import writing, writing_folder
from ...model.support.progress import progress_bar
from ..tools.cocotb import cocotb_environment
from ..tools.verilator import compile_testbench, missing_tools
from .devices import GENERATED, Device, testbench_sources
from .recordings import Recording

COVERAGE = "coverage.dat"
_COCOTB_TEST = Path(__file__).with_name("cocotb_test.py")
_LONGEST_PAUSE_BITS, _FIFO_BEATS = 17, 16
_BRIEF_CYCLES = 400_000  # for each device; below this, optimising takes longer than it saves


@dataclass(frozen=True, eq=False)
class Run:
    """Frames for each source of a device, back to back, as ``(frames, rows, columns, length)``.

    ``idle`` and ``stall`` make the sources and the sink pause. ``watch`` records every stage.
    """

    device: Device
    sources: Mapping[str, np.ndarray]
    idle: bool = False
    stall: bool = False
    watch: bool = False
    seed: int = 0

    @property
    def frames(self) -> int:
        return max(map(len, self.sources.values()))


def simulate_runs(
    runs: Sequence[Run], *, coverage: Path | None = None, progress: bool = False
) -> list[dict[str, Recording]]:
    """Each run's recordings, by stage. The ``coverage`` folder gets Verilator's counts."""
    missing = missing_tools(compiler=False)
    if missing:
        raise JotnetError("\n".join(missing))
    sources = testbench_sources(_devices(runs))
    simulator = compile_testbench(
        sources, coverage=bool(coverage), optimise=_is_long(runs), progress=progress
    )
    with _prepared(runs) as folder:
        began = time.perf_counter()
        _execute(simulator, folder, runs, progress)
        seconds = time.perf_counter() - began
        if coverage:
            with writing_folder(coverage) as files:
                shutil.move(folder / COVERAGE, files)
                (files / GENERATED).write_text(sources[GENERATED])

        def read(number: int, run: Run, wire: Wire) -> Recording:
            stem, plan = folder / f"{number}.{wire.name}", run.device.plan
            padded = Recording.read(stem, wire.format, plan.lanes(wire), seconds)
            return replace(padded, values=plan.frame.trimmed(wire, padded.values))

        return [
            {
                stage.name: read(number, run, stage.output)
                for stage in run.device.recorded(run.watch)
            }
            for number, run in enumerate(runs)
        ]


def write_waveform(run: Run, cycles: range, path: Path, progress: bool) -> None:
    """Simulate a run again, and keep every signal of some of its cycles as a VCD file."""
    sources = testbench_sources([run.device])
    simulator = compile_testbench(sources, trace=True, optimise=_is_long([run]), progress=progress)
    with _prepared([run], untraced=cycles.start, traced=len(cycles)) as folder:
        _execute(simulator, folder, [run], progress)
        with writing(path) as scratch:
            shutil.move(folder / "dump.vcd", scratch)


def _devices(runs: Sequence[Run]) -> list[Device]:
    return list(dict.fromkeys(run.device for run in runs))


def _is_long(runs: Sequence[Run]) -> bool:
    cycles = sum(run.frames * run.device.plan.cycles_per_frame for run in runs)
    return cycles >= _BRIEF_CYCLES * len(_devices(runs))


@contextmanager
def _prepared(runs: Sequence[Run], **shared: int) -> Iterator[Path]:
    """A scratch folder with the runs' inputs and settings."""
    with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
        folder, devices, settings = Path(scratch), _devices(runs), []
        for number, run in enumerate(runs):
            own = {"run": number, "select": devices.index(run.device), **_settings(run)}
            settings.append(own | shared)
            for wire in run.device.sources:
                plan, path = run.device.plan, folder / f"{number}.{wire.name}.in"
                padded = {**run.sources, wire.name: plan.frame.padded(wire, run.sources[wire.name])}
                write_beats(path, sent(plan.datapath, wire, padded), wire.format, plan.lanes(wire))
        (folder / "runs.json").write_text(json.dumps(settings))
        yield folder


def _settings(run: Run) -> dict[str, int]:
    # Pauses can outlast the latency, so that every buffer both fills and drains.
    latency = run.device.plan.latency(run.device.stages)
    # Inner stages may still be at the part of the last patch that lies outside the picture.
    plan = run.device.plan
    patch_cycles = math.ceil(one_patch(plan.frame) * plan.row_cycles)
    # A stage whose results are rare takes longer than that to fill its output FIFO.
    last = run.device.output
    filling = max(latency, _FIFO_BEATS * plan.stages[last.name].cycles // run.device.beats(last))
    idle, stall = (min(n.bit_length() + 1, _LONGEST_PAUSE_BITS) for n in (latency, filling))
    return {
        "seed": run.seed % 2**32,
        "idle": idle * run.idle,
        "stall": stall * run.stall,
        "watch": int(run.watch),
        "expected": run.frames * sum(map(run.device.beats, run.device.sinks)),
        "timeout": 10_000 + 100 * filling,
        "linger": min(latency, 1000) + patch_cycles,
    }


def _execute(simulator: Path, folder: Path, runs: Sequence[Run], progress: bool) -> None:
    sizes = {}
    for number, run in enumerate(runs):
        wire = run.device.output
        line = line_bytes(wire.format, run.device.plan.lanes(wire))
        sizes[folder / f"{number}.{wire.name}.out"] = run.frames * run.device.beats(wire) * line

    # As a copy, it starts without importing all of jotnet.
    shutil.copyfile(_COCOTB_TEST, folder / _COCOTB_TEST.name)
    environment = cocotb_environment(_COCOTB_TEST.stem)
    with (
        (folder / "log").open("w") as log,
        progress_bar(
            "simulating gateware", progress, total=sum(sizes.values()), counted=False
        ) as bar,
        subprocess.Popen([simulator], cwd=folder, env=environment, stdout=log, stderr=log) as child,
    ):
        try:
            while not _finishes_soon(child):
                bar.update(sum(path.stat().st_size for path in sizes if path.exists()) - bar.n)
        finally:
            child.kill()
    if child.returncode or not all(path.exists() for path in sizes):
        ending = (folder / "log").read_text(errors="replace").splitlines()[-15:]
        raise JotnetError("the simulator failed:\n" + "\n".join(ending))


def _finishes_soon(child: subprocess.Popen) -> bool:
    try:
        child.wait(0.2)
    except subprocess.TimeoutExpired:
        return False
    return True
