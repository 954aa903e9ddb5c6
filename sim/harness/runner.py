"""Streaming frames through simulated devices, and collecting what comes out."""

import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import find_libpython
import numpy as np
from cocotb_tools import config as cocotb_config

from ...hw.stages.base import one_patch
from ...model.files.access import writing, writing_folder
from ...model.fixed.wires import Wire
from ...model.support.errors import JotnetError
from ...model.support.progress import progress_bar
from ..tools.verilator import compile_bench
from .beats import line_bytes, read_beats, write_beats
from .devices import GENERATED, Device, bench_sources

COVERAGE = "coverage.dat"
_LONGEST_PAUSE_BITS = 17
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
        return len(next(iter(self.sources.values())))


@dataclass(frozen=True, eq=False)
class Recording:
    """What a stream carried, when each frame ended, and beats that did not hold until taken.

    ``seconds`` is how long the simulator ran, for all its runs.
    """

    values: np.ndarray
    frame_ends: list[int]
    withdrawn: list[int]
    seconds: float = 0


def simulate_runs(
    runs: Sequence[Run],
    *,
    waveform: Path | None = None,
    coverage: Path | None = None,
    progress: bool = False,
) -> list[dict[str, Recording]]:
    """Each run's recordings, by stage. The ``coverage`` folder gets Verilator's counts."""
    devices = list(dict.fromkeys(run.device for run in runs))
    cycles = sum(run.frames * run.device.plan.cycles_per_frame for run in runs)
    brief = cycles < _BRIEF_CYCLES * len(devices)
    sources = bench_sources(devices)
    kind = {"trace": bool(waveform), "coverage": bool(coverage), "optimise": not brief}
    simulator = compile_bench(sources, **kind, progress=progress)
    with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
        folder, settings = Path(scratch), []
        for number, run in enumerate(runs):
            settings.append({"run": number, "select": devices.index(run.device), **_settings(run)})
            for wire in run.device.sources:
                path, lanes = folder / f"{number}.{wire.name}.in", run.device.plan.lanes(wire)
                write_beats(path, run.sources[wire.name], wire.format, lanes)
        (folder / "runs.json").write_text(json.dumps(settings))
        began = time.perf_counter()
        _execute([str(simulator), *(["--trace"] if waveform else [])], folder, runs, progress)
        seconds = time.perf_counter() - began
        if waveform:
            with writing(waveform) as part:
                shutil.move(folder / "dump.vcd", part)
        if coverage:
            with writing_folder(coverage) as files:
                shutil.move(folder / COVERAGE, files)
                (files / GENERATED).write_text(sources[GENERATED])
        return [
            {
                stage.name: _recording(
                    folder / f"{number}.{stage.name}", run.device, stage.output, seconds
                )
                for stage in run.device.watchable[0 if run.watch else -1 :]
            }
            for number, run in enumerate(runs)
        ]


def _settings(run: Run) -> dict[str, int]:
    # Pauses can outlast the latency, so that every buffer both fills and drains.
    latency = run.device.latency
    # Inner stages may still be at the part of the last patch that lies outside the picture.
    plan = run.device.plan
    patch_cycles = math.ceil(one_patch(plan.frame) * plan.row_cycles)
    pause_bits = min(latency.bit_length() + 1, _LONGEST_PAUSE_BITS)
    return {
        "seed": run.seed % 2**32,
        "idle": pause_bits * run.idle,
        "stall": pause_bits * run.stall,
        "watch": int(run.watch),
        "expected": run.frames * run.device.beats(run.device.output),
        "patience": 10_000 + 100 * latency,
        "linger": min(latency, 1000) + patch_cycles,
    }


def _execute(command: list[str], folder: Path, runs: Sequence[Run], progress: bool) -> None:
    sizes = {}
    for number, run in enumerate(runs):
        wire = run.device.output
        line = line_bytes(wire.format, run.device.plan.lanes(wire))
        sizes[folder / f"{number}.{wire.name}.out"] = run.frames * run.device.beats(wire) * line

    with (
        (folder / "log").open("w") as log,
        progress_bar(
            "simulating gateware", progress, total=sum(sizes.values()), counted=False
        ) as bar,
        subprocess.Popen(
            command, cwd=folder, env=cocotb_environment(), stdout=log, stderr=log
        ) as child,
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


def cocotb_environment(module: str = f"{__package__}.cocotb_bench") -> dict[str, str]:
    """What a simulator needs to start cocotb on a module's tests."""
    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if not libpython:
        raise JotnetError(
            "cocotb needs Python's shared library, and this Python has none. Install it, "
            "for example with `sudo apt install python3-dev`"
        )
    libraries = {
        name: os.pathsep.join(filter(None, [str(cocotb_config.libs_dir), os.environ.get(name)]))
        for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")
    }
    return {
        **{name: value for name, value in os.environ.items() if not name.startswith("COCOTB_")},
        **libraries,
        "GPI_USERS": f"{libpython};{cocotb_config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "COCOTB_TOPLEVEL": "bench",
        "COCOTB_TEST_MODULES": module,
        "COCOTB_TRUST_INERTIAL_WRITES": "1",
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "TOPLEVEL_LANG": "verilog",
    }


def _recording(stem: Path, device: Device, wire: Wire, seconds: float) -> Recording:
    events = [line.split() for line in Path(f"{stem}.events").read_text().splitlines()]
    return Recording(
        read_beats(Path(f"{stem}.out"), wire.format, device.plan.lanes(wire)),
        [int(cycle) for kind, cycle in events if kind == "frame"],
        [int(beat) for kind, beat in events if kind == "withdrawn"],
        seconds,
    )
