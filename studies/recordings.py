"""How fast a packed recording becomes PNGs, beside photoncube's average of the same planes."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from ..model.io.pictures import demo_picture
from ..model.support.errors import JotnetError
from ..model.support.files import writing
from ..model.support.progress import announce
from ..model.support.seeds import seeded

PEER = "photoncube"
_WHITE, _DISTINCT_PLANES = 0.1, 256
_MOST_RUNS, _ENOUGH_SECONDS = 6, 30
_FRAMES = {256: 32, 4096: 8}  # for each number of planes in one
_REPORTING_MEMORY = (
    "import sys; from jotnet.cli.main import main; from jotnet.studies.memory import peak_bytes; "
    "status = main(); print(peak_bytes()); sys.exit(status)"
)


def time_recordings(quick: bool, seed: int, progress: bool) -> list[dict[str, Any]]:
    """Whole commands, on one frame, on some more and on ten times as many.

    The rate is of the planes after the first frame's, which leaves the start-up out.
    """
    side, frames = (32, {256: 2}) if quick else (512, _FRAMES)
    chances = -np.expm1(-_WHITE * demo_picture()[:side, :side])
    rng, rows = seeded(seed), []
    bits = [np.packbits(rng.random(chances.shape) < chances, 1) for _ in range(_DISTINCT_PLANES)]
    with tempfile.TemporaryDirectory(prefix="jotnet-") as scratch:
        for planes, count in frames.items():
            seconds: dict[tuple[str, int], float] = {}
            for length in (1, count, 10 * count)[: 3 - quick]:
                _write(capture := Path(scratch, "planes.npy"), np.stack(bits), planes * length)
                for program, command in _commands(quick).items():
                    announce(f"timing {program} on {length} frames of {planes} planes", progress)
                    seconds[program, length], said = _best_run(command, capture, planes, quick)
                    spent = seconds[program, length] - seconds[program, 1]
                    row = {"program": program, "planes_a_frame": planes, "planes": planes * length}
                    row["seconds"] = seconds[program, length]
                    row["planes_per_second"] = planes * (length - 1) / spent if spent > 0 else None
                    row["peak_megabytes"] = None if program == PEER else int(said.split()[-1]) / 1e6
                    rows.append(row)
    return rows


def _commands(quick: bool) -> dict[str, Callable[..., list]]:
    def ours(model: str) -> Callable[..., list]:
        start = [sys.executable, "-c", _REPORTING_MEMORY, "reconstruct", "--model", model]
        return lambda file, k, out: [*start, file, "--format", "packed", "--planes", k, "-o", out]

    commands = {model: ours(model) for model in ("spad", "spad-video")[: 2 - quick]}
    if peer := shutil.which(
        PEER, path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    ):
        commands[PEER] = lambda file, k, out: [peer, "preview", "-i", file, "-b", k, "-d", out]
    return commands


def _write(path: Path, bits: np.ndarray, planes: int) -> None:
    if shutil.disk_usage(path.parent).free < (size := planes * bits[0].size):
        raise JotnetError(f"a recording of {size / 1e9:.1f} GB does not fit in {path.parent}")
    # `writing` waits for the disk, whose work would otherwise be timed.
    with writing(path) as scratch, scratch.open("wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": (planes, *bits.shape[1:])}
        npy_format.write_array_header_1_0(file, header)
        for _ in range(planes // len(bits)):
            file.write(bits.data)


def _best_run(
    command: Callable[..., list], capture: Path, planes: int, once: bool
) -> tuple[float, str]:
    """The first runs may wait for the disk, until the file is in memory."""
    runs = [_run(command, capture, planes)]
    while not once and len(runs) < _MOST_RUNS and sum(run[0] for run in runs) < _ENOUGH_SECONDS:
        runs.append(_run(command, capture, planes))
    return min(runs)


def _run(command: Callable[..., list], capture: Path, planes: int) -> tuple[float, str]:
    with tempfile.TemporaryDirectory(dir=capture.parent) as output:
        began = time.perf_counter()
        ended = subprocess.run(
            command(capture, str(planes), output), capture_output=True, text=True
        )
        seconds = time.perf_counter() - began
    if ended.returncode:
        raise JotnetError(f"a timed command failed: {ended.stderr.strip()[-500:]}")
    return seconds, ended.stdout
