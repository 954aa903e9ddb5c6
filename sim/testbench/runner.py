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
from ...model.support.errors import JotnetError
from ...model.support.files import writing, writing_folder
from ...model.support.progress import progress_bar
from ..tools.cocotb import cocotb_environment
from ..tools.verilator import compile_testbench, missing_tools
from .devices import GENERATED, Device, testbench_sources
from .stream_log import StreamLog

COVERAGE = "coverage.dat"
_COCOTB_TEST = Path(__file__).with_name("cocotb_test.py")
_LONGEST_PAUSE_BITS = 17  # longer pauses would take most of a run's time
_FIFO_BEATS = 16  # what a stall must let pile up to fill a usual output FIFO
# A run has hung if nothing comes out for this many cycles, and so many times its latency.
_TIMEOUT_CYCLES = 10_000
_TIMEOUT_LATENCIES = 100
_MOST_LINGER_CYCLES = 1000  # of the latency, to wait for a beat too many
_POLL_SECONDS = 0.2  # between updates of the progress bar
_LOG_LINES = 15  # the end of a failed simulator's log, which holds the cause
_BRIEF_CYCLES = 400_000  # for each device; below this, optimising takes longer than it saves


@dataclass(frozen=True, eq=False)
class Run:
    """One simulation of a device, whose ``sources`` get their frames back to back.

    Each source has ``(frames, rows, columns, length)`` samples. ``idle`` makes the sources pause,
    and ``stall`` the sinks. ``watch`` records every stage.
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
) -> list[dict[str, StreamLog]]:
    """Return each run's logs, by stage. The ``coverage`` folder gets Verilator's counts."""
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
        return [_read_logs(folder, number, run, seconds) for number, run in enumerate(runs)]


def write_waveform(run: Run, cycles: range, path: Path, progress: bool) -> None:
    """Simulate a run again, and keep every signal of some of its cycles as a VCD file."""
    sources = testbench_sources([run.device])
    simulator = compile_testbench(sources, trace=True, optimise=_is_long([run]), progress=progress)
    with _prepared([run], untraced=cycles.start, traced=len(cycles)) as folder:
        _execute(simulator, folder, [run], progress)
        with writing(path) as scratch:
            shutil.move(folder / "dump.vcd", scratch)


def _devices(runs: Sequence[Run]) -> list[Device]:
    """List the runs' devices in order, each once."""
    return list(dict.fromkeys(run.device for run in runs))


def _is_long(runs: Sequence[Run]) -> bool:
    cycles = sum(run.frames * run.device.plan.cycles_per_frame for run in runs)
    return cycles >= _BRIEF_CYCLES * len(_devices(runs))


@contextmanager
def _prepared(runs: Sequence[Run], **shared: int) -> Iterator[Path]:
    """Make a scratch folder with the runs' inputs and settings."""
    devices = _devices(runs)
    with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
        folder = Path(scratch)
        settings = []
        for number, run in enumerate(runs):
            select = devices.index(run.device)
            settings.append({"run": number, "select": select, **_settings(run), **shared})
            _write_inputs(folder, number, run)
        (folder / "runs.json").write_text(json.dumps(settings))
        yield folder


def _write_inputs(folder: Path, number: int, run: Run) -> None:
    plan = run.device.plan
    for wire in run.device.sources:
        padded = plan.frame.padded(wire, run.sources[wire.name])
        samples = sent(plan.datapath, wire, {**run.sources, wire.name: padded})
        write_beats(folder / f"{number}.{wire.name}.in", samples, wire.format, plan.lanes(wire))


def _read_logs(folder: Path, number: int, run: Run, seconds: float) -> dict[str, StreamLog]:
    plan = run.device.plan
    logs = {}
    for stage in run.device.recorded(run.watch):
        wire = stage.output
        stem = folder / f"{number}.{wire.name}"
        padded = StreamLog.read(stem, wire.format, plan.lanes(wire), seconds)
        logs[stage.name] = replace(padded, values=plan.frame.trimmed(wire, padded.values))
    return logs


def _settings(run: Run) -> dict[str, int]:
    """Choose a run's pauses and time limits, under the names that ``cocotb_test.py`` reads."""
    device = run.device
    plan = device.plan
    latency = plan.latency(device.stages)
    # A stage whose results are rare takes longer than its latency to fill its output FIFO.
    frame_cycles = plan.stages[device.output.name].cycles
    filling = max(latency, _FIFO_BEATS * frame_cycles // device.beats(device.output))
    # Inner stages may still be at the part of the last patch that lies outside the picture.
    patch_cycles = math.ceil(one_patch(plan.frame) * plan.row_cycles)
    return {
        "seed": run.seed % 2**32,
        "idle": _pause_bits(latency) if run.idle else 0,
        "stall": _pause_bits(filling) if run.stall else 0,
        "watch": int(run.watch),
        "expected": run.frames * sum(device.beats(sink) for sink in device.sinks),
        "timeout": _TIMEOUT_CYCLES + _TIMEOUT_LATENCIES * filling,
        "linger": min(latency, _MOST_LINGER_CYCLES) + patch_cycles,
    }


def _pause_bits(cycles: int) -> int:
    """Size pauses so that they can outlast some cycles. Every buffer then fills and drains."""
    return min(cycles.bit_length() + 1, _LONGEST_PAUSE_BITS)


def _execute(simulator: Path, folder: Path, runs: Sequence[Run], progress: bool) -> None:
    sizes = _output_sizes(folder, runs)
    # As a copy, it starts without importing all of jotnet.
    shutil.copyfile(_COCOTB_TEST, folder / _COCOTB_TEST.name)
    environment = cocotb_environment(_COCOTB_TEST.stem)
    total = sum(sizes.values())
    with (
        (folder / "log").open("w") as log,
        progress_bar("simulating gateware", progress, total=total, counted=False) as bar,
        subprocess.Popen([simulator], cwd=folder, env=environment, stdout=log, stderr=log) as child,
    ):
        try:
            while not _finishes_soon(child):
                written = sum(path.stat().st_size for path in sizes if path.exists())
                bar.update(written - bar.n)
        finally:
            child.kill()
    if child.returncode or not all(path.exists() for path in sizes):
        lines = (folder / "log").read_text(errors="replace").splitlines()
        raise JotnetError("the simulator failed:\n" + "\n".join(lines[-_LOG_LINES:]))


def _output_sizes(folder: Path, runs: Sequence[Run]) -> dict[Path, int]:
    """Return the bytes that each run's output file will have, which measure the progress."""
    sizes = {}
    for number, run in enumerate(runs):
        wire = run.device.output
        beats = run.frames * run.device.beats(wire)
        bytes_per_beat = line_bytes(wire.format, run.device.plan.lanes(wire))
        sizes[folder / f"{number}.{wire.name}.out"] = beats * bytes_per_beat
    return sizes


def _finishes_soon(child: subprocess.Popen) -> bool:
    try:
        child.wait(_POLL_SECONDS)
    except subprocess.TimeoutExpired:
        return False
    return True
