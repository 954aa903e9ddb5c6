"""How fast packed planes become frames, from a file or pushed, beside photoncube's average."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.lib import format as npy_format

from ..model.io.pictures import demo_picture
from ..model.support.errors import JotnetError
from ..model.support.files import writing
from ..model.support.progress import announce
from ..model.support.seeds import seeded

PEER = "photoncube"
_MODELS = ("spad", "spad-video")
_SIDE = 512
_WHITE = 0.1  # photons a plane
_DISTINCT_PLANES = 256  # a recording repeats these; they must divide the chunk of a push
_FRAMES = {256: (1, 32, 320), 4096: (1, 8, 80)}  # the lengths, for each number of planes a frame
_QUICK_SIDE = 32
_QUICK_FRAMES = {256: (1, 2)}
# The first runs may wait for the disk, until the file is in memory. So the best of several counts.
_MOST_RUNS = 6
_ENOUGH_SECONDS = 30
_ERROR_CHARACTERS = 500  # the end of a failed program's output, which holds the cause


class RecordingRow(TypedDict):
    """One program's figures on a recording of so many ``planes``."""

    program: str
    planes_a_frame: int
    planes: int
    seconds: float
    planes_per_second: float | None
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


def time_recordings(
    quick: bool = False, seed: int = 0, progress: bool = False
) -> list[RecordingRow]:
    """Time whole programs on one frame, on some more and on ten times as many.

    A model's own row turns a file into PNGs. Its ``push`` row gives the same planes to a
    ``Reconstructor`` from memory, and writes nothing. The rate is of the planes after the first
    frame's, which leaves the start-up out.
    """
    bits = _packed_planes(_QUICK_SIDE if quick else _SIDE, seed)
    lengths = _QUICK_FRAMES if quick else _FRAMES
    programs = _programs(_MODELS[:1] if quick else _MODELS)
    most_runs = 1 if quick else _MOST_RUNS
    rows = []
    with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
        capture = Path(scratch, "planes.npy")
        for planes in lengths:
            start_up = {}
            for frames in lengths[planes]:
                _write(capture, bits, planes * frames)
                for name, program in programs.items():
                    announce(f"timing {name} on {frames} frames of {planes} planes", progress)
                    timing = _best_run(program, capture, planes, most_runs)
                    if frames == 1:
                        start_up[name] = timing.seconds
                    rows.append(_row(name, planes, frames, timing, start_up[name]))
    return rows


def _row(program: str, planes: int, frames: int, timing: _Timing, start_up: float) -> RecordingRow:
    later_planes = planes * (frames - 1)
    later_seconds = timing.seconds - start_up
    return RecordingRow(
        program=program,
        planes_a_frame=planes,
        planes=planes * frames,
        seconds=timing.seconds,
        planes_per_second=later_planes / later_seconds if later_seconds > 0 else None,
        peak_megabytes=timing.peak_megabytes,
    )


def _packed_planes(side: int, seed: int) -> np.ndarray:
    """Simulate a SPAD array's view of the demo's photograph, with eight pixels to a byte."""
    chances = -np.expm1(-_WHITE * demo_picture()[:side, :side])
    rng = seeded(seed)
    planes = (rng.random(chances.shape) < chances for _ in range(_DISTINCT_PLANES))
    return np.stack([np.packbits(plane, axis=1) for plane in planes])


def _programs(models: tuple[str, ...]) -> dict[str, _Program]:
    """Name each program to time. The peer is among them if it is installed."""
    programs: dict[str, _Program] = {}
    for model in models:
        programs[model] = _JotnetProgram("file", model)
        programs[f"{model}, push"] = _JotnetProgram("push", model)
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


def _best_run(program: _Program, capture: Path, planes: int, most_runs: int) -> _Timing:
    timings = []
    for _ in range(most_runs):
        timings.append(_run(program, capture, planes))
        if sum(timing.seconds for timing in timings) >= _ENOUGH_SECONDS:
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
