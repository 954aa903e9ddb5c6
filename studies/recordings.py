"""How fast packed planes become frames, from a file or pushed, beside photoncube's average."""

import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.lib import format as npy_format

from ..model.io.models import load_model
from ..model.io.pictures import demo_picture
from ..model.io.tables import write_json
from ..model.support.errors import JotnetError
from ..model.support.files import PathLike, writing, writing_folder
from ..model.support.progress import announce
from ..model.support.seeds import seeded
from ..model.support.threads import core_count

PEER = "photoncube"
MODELS = ("spad-fast", "spad", "spad-video")
_SIDE = 512
_WHITE = 0.1  # photons a plane
_DISTINCT_PLANES = 256  # a recording repeats these; they must divide the chunk of a push
_PLANES_A_FRAME = (256, 1024)
_SHORT_PLANES = 10_240
_LONG_PLANES = 10 * _SHORT_PLANES  # about a second of a fast camera
_TEN_TILES = (5, 2)  # down and across
_QUICK_SIDE = 32
_MOST_RUNS = 3
_ENOUGH_SECONDS = 4
_READ_BYTES = 2**24
_ERROR_CHARACTERS = 500  # the end of a failed program's output, which holds the cause


class RecordingRow(TypedDict):
    """One program's figures on a recording of so many ``planes``.

    Its rate is ``times_peer`` the peer's. With both start-ups, it is ``whole_times_peer`` as quick.
    """

    program: str
    width: int
    height: int
    planes_a_frame: int
    planes: int
    seconds: float
    planes_per_second: float | None
    times_peer: float | None
    whole_times_peer: float | None
    peak_megabytes: float | None


class _Timing(NamedTuple):
    seconds: float
    peak_megabytes: float | None


@dataclass(frozen=True)
class _JotnetProgram:
    """A job of ``timed_job.py``, whose ``kind`` is ``file`` or ``push``."""

    kind: str
    model: str

    def command(self, capture: Path, planes: int, output: str) -> list[str]:
        module = [sys.executable, "-m", f"{__package__}.timed_job"]
        return [*module, self.kind, self.model, str(capture), str(planes), output]

    def peak_megabytes(self, printed: str) -> float:
        return int(printed.split()[-1]) / 1e6


@dataclass(frozen=True)
class _PeerProgram:
    """The ``preview`` of photoncube, which does not report its memory."""

    path: str

    def command(self, capture: Path, planes: int, output: str) -> list[str]:
        return [self.path, "preview", "-i", str(capture), "-b", str(planes), "-d", output]

    def peak_megabytes(self, printed: str) -> None:
        return None


_Program = _JotnetProgram | _PeerProgram


@dataclass(frozen=True)
class _Recording:
    """A file that repeats ``bits`` up to so many ``planes``, and what is timed on it."""

    bits: np.ndarray
    planes: int
    planes_a_frame: Sequence[int]
    programs: dict[str, _Program]


def bench_recordings(
    output: PathLike, models: Sequence[str], quick: bool, seed: int, progress: bool
) -> dict[str, Any]:
    """Time only the recordings, write ``bench.json`` to a folder, and return its figures."""
    for model in models:
        loaded = load_model(model)
        loaded.quantized()  # refuses a float model before anything is timed
        if not loaded.any_planes:
            raise JotnetError(
                f"recordings are timed at several numbers of planes, and {model} takes only "
                f"{loaded.sensor.frames}; give a model such as {MODELS[0]}"
            )
    with writing_folder(output) as folder:
        rows = time_recordings(quick, seed, progress, models)
        figures = {"cores": core_count(), "recordings": rows}
        write_json(folder / "bench.json", figures)
    return figures


def time_recordings(
    quick: bool = False, seed: int = 0, progress: bool = False, models: Sequence[str] = MODELS
) -> list[RecordingRow]:
    """Time whole programs on one frame and on a long recording.

    A model's own row turns a file into PNGs. The first model also has a recording of a tenth the
    length, the same with ten times the pixels, and ``push`` rows. Those give the same planes to a
    ``Reconstructor`` from memory, and write nothing. A rate is of the planes after the first
    frame's, which leaves the start-up out.
    """
    recordings = _quick_recordings(models, seed) if quick else _recordings(models, seed)
    most_runs = 1 if quick else _MOST_RUNS
    rows = []
    with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
        capture = Path(scratch, "planes.npy")
        for recording in recordings:
            _write(capture, recording.bits, recording.planes)
            for planes, name in product(recording.planes_a_frame, recording.programs):
                frames = recording.planes // planes
                announce(f"timing {name} on {frames} frames of {planes} planes", progress)
                # A first run may compile, and a start-up that is too long would flatter the rate.
                enough = math.inf if frames == 1 else _ENOUGH_SECONDS
                timing = _best_run(recording.programs[name], capture, planes, most_runs, enough)
                rows.append(_row(name, recording, planes, timing))
            capture.unlink()
    _add_rates(rows)
    _compare_with_peer(rows)
    return sorted(rows, key=lambda row: (row["planes_a_frame"], row["width"]))


def _recordings(models: Sequence[str], seed: int) -> list[_Recording]:
    bits = _packed_planes(_SIDE, seed)
    large = np.tile(bits, (1, *_TEN_TILES))
    everything = _programs(models)
    first = {models[0]: everything[models[0]]}
    fewest = _PLANES_A_FRAME[0]
    return [
        *(_Recording(bits, planes, [planes], everything) for planes in _PLANES_A_FRAME),
        _Recording(bits, _SHORT_PLANES, _PLANES_A_FRAME, first),
        _Recording(bits, _LONG_PLANES, _PLANES_A_FRAME, everything),
        _Recording(large, fewest, [fewest], first),
        _Recording(large, _SHORT_PLANES, [fewest], first),
    ]


def _quick_recordings(models: Sequence[str], seed: int) -> list[_Recording]:
    bits = _packed_planes(_QUICK_SIDE, seed)
    planes = _PLANES_A_FRAME[0]
    programs = _programs(models[:1])
    return [_Recording(bits, frames * planes, [planes], programs) for frames in (1, 2)]


def _row(program: str, recording: _Recording, planes: int, timing: _Timing) -> RecordingRow:
    _, height, row_bytes = recording.bits.shape
    return RecordingRow(
        program=program,
        width=8 * row_bytes,
        height=height,
        planes_a_frame=planes,
        planes=recording.planes,
        seconds=timing.seconds,
        planes_per_second=None,
        times_peer=None,
        whole_times_peer=None,
        peak_megabytes=timing.peak_megabytes,
    )


def _add_rates(rows: list[RecordingRow]) -> None:
    """Give each row its rate, without the time that its program takes for a single frame."""
    start_ups = {}
    for row in rows:
        job = (row["program"], row["width"], row["planes_a_frame"])
        later_planes = row["planes"] - row["planes_a_frame"]
        if not later_planes:
            start_ups[job] = row["seconds"]
        later_seconds = row["seconds"] - start_ups[job]
        if later_seconds > 0:
            row["planes_per_second"] = later_planes / later_seconds


def _compare_with_peer(rows: list[RecordingRow]) -> None:
    """Set each row beside the peer's on the same file, if there is one."""

    def task(row: RecordingRow) -> tuple[int, int, int]:
        return row["width"], row["planes_a_frame"], row["planes"]

    peers = {task(row): row for row in rows if row["program"] == PEER}
    for row in rows:
        peer = peers.get(task(row))
        if peer is None or peer is row:
            continue
        row["whole_times_peer"] = peer["seconds"] / row["seconds"]
        if row["planes_per_second"] and peer["planes_per_second"]:
            row["times_peer"] = row["planes_per_second"] / peer["planes_per_second"]


def _packed_planes(side: int, seed: int) -> np.ndarray:
    """Simulate a SPAD array's view of the demo's photograph, with eight pixels to a byte."""
    chances = -np.expm1(-_WHITE * demo_picture()[:side, :side])
    rng = seeded(seed)
    planes = (rng.random(chances.shape) < chances for _ in range(_DISTINCT_PLANES))
    return np.stack([np.packbits(plane, axis=1) for plane in planes])


def _programs(models: Sequence[str]) -> dict[str, _Program]:
    """Name each program to time. The peer is among them if it is installed."""
    programs: dict[str, _Program] = {model: _JotnetProgram("file", model) for model in models}
    programs[f"{models[0]}, push"] = _JotnetProgram("push", models[0])
    folders = [str(Path(sys.executable).parent), *os.get_exec_path()]
    peer = shutil.which(PEER, path=os.pathsep.join(folders))
    if peer:
        programs[PEER] = _PeerProgram(peer)
    return programs


def _write(path: Path, bits: np.ndarray, planes: int) -> None:
    """Write a ``.npy`` file that repeats ``bits`` until it has so many planes."""
    size = planes * bits[0].size
    if shutil.disk_usage(path.parent).free < size:
        raise JotnetError(f"a recording of {size / 1e9:.1f} GB does not fit in {path.parent}")
    # `writing` waits for the disk, whose work would otherwise be timed.
    with writing(path) as scratch, scratch.open("wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": (planes, *bits.shape[1:])}
        npy_format.write_array_header_1_0(file, header)
        for _ in range(planes // len(bits)):
            file.write(bits.data)


def _bring_into_memory(path: Path) -> None:
    """Read a file through, so that no program is timed while it waits for the disk."""
    buffer = bytearray(_READ_BYTES)
    with path.open("rb") as file:
        while file.readinto(buffer):
            pass


def _best_run(
    program: _Program, capture: Path, planes: int, most_runs: int, enough: float
) -> _Timing:
    """Give the quickest of some runs, which stop once they have taken ``enough`` seconds."""
    _bring_into_memory(capture)
    timings = []
    for _ in range(most_runs):
        timings.append(_run(program, capture, planes))
        if sum(timing.seconds for timing in timings) >= enough:
            break
    return min(timings, key=lambda timing: timing.seconds)


def _run(program: _Program, capture: Path, planes: int) -> _Timing:
    with tempfile.TemporaryDirectory(dir=capture.parent) as output:
        command = program.command(capture, planes, output)
        began = time.perf_counter()
        ended = subprocess.run(command, capture_output=True, text=True)
        seconds = time.perf_counter() - began
    if ended.returncode:
        raise JotnetError(f"a timed command failed: {ended.stderr.strip()[-_ERROR_CHARACTERS:]}")
    return _Timing(seconds, program.peak_megabytes(ended.stdout))
