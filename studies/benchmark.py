"""Quality and speed of every way to a picture, in one run and on the same captures."""

import json
import multiprocessing
import timeit
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..hw.planning import plan
from ..model.engines.cpu import FIXED, FLOAT
from ..model.engines.samples import photograph_counts
from ..model.fixed.stages import MatVec
from ..model.identity import digest
from ..model.io.by_name import checked_by_name
from ..model.io.models import load_model
from ..model.io.pictures import demo_picture
from ..model.io.tables import write_json
from ..model.model import Model
from ..model.solvers.settings import Solver
from ..model.support.arrays import Scene
from ..model.support.errors import JotnetError, require_choice
from ..model.support.files import PathLike, reading, writing_folder
from ..model.support.progress import announce
from ..model.support.seeds import seeded
from ..model.support.threads import core_count
from ..sim.engine import run_core
from .evaluation import Trial, installed
from .memory import peak_bytes
from .rates import plot_rates
from .recordings import time_recordings

MODELS = ("lowlight", "fast", "quality")
BASELINES = ("fista", "blur", "bm3d")
FISTA_ITERATIONS = 50  # within 0.1 dB of converged, in low light
_METHOD_OF_ENGINE = {FLOAT.name: "mlnet-float", FIXED.name: "mlnet"}
_REPEATS = 5  # the best of these leaves out compiling, and other programs' work
_TILINGS = ((1, 1), (2, 2), (5, 2))  # copies down and across: 1, 4 and 10 times the pixels
_COSIMULATED_FRAMES = 3
_REPORTED = ("board", "width", "height", "clock_mhz", "frames_per_second", "multiplier_use")


@checked_by_name
def bench(
    output: PathLike,
    pictures: Mapping[str, Scene] | None = None,
    *,
    models: Sequence[Model] | None = None,
    baselines: Sequence[str] | None = None,
    reports: Sequence[PathLike] = (),
    recordings: bool = True,
    quick: bool = False,
    seed: int = 0,
    progress: bool = False,
) -> dict[str, Any]:
    """Write ``bench.json`` and ``bench.png`` to a folder, and return the figures.

    ``models`` share a sensor, and the first is also timed at several sizes and in co-simulation.
    ``reports`` are of builds of them. ``quick`` shrinks everything, to show that it runs.
    ``recordings`` times whole programs on files of up to 3.4 GB, in the temporary folder.
    """
    models = models or [load_model(name) for name in MODELS]
    baselines = installed(BASELINES) if baselines is None else baselines
    for name in baselines:
        require_choice("the baseline", name, BASELINES)
    sensor = models[0].sensor
    names = {model.name for model in models}
    if any(model.sensor != sensor for model in models) or len(names) < len(models):
        raise JotnetError("the models of one benchmark need one sensor, and different names")
    digests = {model.name: digest(model).hex() for model in models}
    gateware = [_gateware(report, digests) for report in reports]
    pictures = pictures or {"camera": demo_picture(sensor.high_dynamic_range)}
    crop = np.s_[:32, :32] if quick else np.s_[:, :]
    trials = [
        Trial.capture(name, picture[crop], sensor, seed + index)
        for index, (name, picture) in enumerate(pictures.items())
    ]

    for model in models:
        model.quantized()  # refuses a float model before anything is timed
    height, width = (48, 64) if quick else (480, 640)

    with writing_folder(output) as folder:
        cpu = []
        for model in models:
            cpu += [_alone(trials, model, engine, progress) for engine in _METHOD_OF_ENGINE]
        cpu += [_alone(trials, None, baseline, progress) for baseline in baselines]
        scores = {row["model"]: row["psnr"] for row in cpu if row["method"] == FIXED.name}
        figures: dict[str, Any] = {
            "pictures": list(pictures),
            "cores": core_count(),
            "cpu": cpu,
            "gateware": [row | {"psnr": scores[row["model"]]} for row in gateware],
            "scaling": _scaling(models[0], height, width),
            "multiplies_per_second": _multiplies(64 if quick else 1024),
            "recordings": time_recordings(quick, seed, progress) if recordings else [],
            "cosimulation_cycles_per_second": _cosimulation(models[0], 16 if quick else 384),
        }
        write_json(folder / "bench.json", figures)
        plot_rates(folder / "bench.png", cpu, figures["gateware"])
    return figures


def _alone(trials: list[Trial], model: Model | None, method: str, progress: bool) -> dict[str, Any]:
    """Measure a method in a new process, so that the peak memory is its own."""
    label = f"{model.name}, {method}" if model else method
    announce(f"timing {label}", progress)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, trials, model, method).result()


def _measure(trials: list[Trial], model: Model | None, method: str) -> dict[str, Any]:
    """Score a baseline, or a model on the engine that ``method`` names."""
    solver = Solver(FISTA_ITERATIONS)
    scored_as = _METHOD_OF_ENGINE[method] if model else method
    scores = [trial.score(scored_as, model, solver) for trial in trials]
    pixels = sum(trial.truth.size for trial in trials)
    seconds = sum(score.seconds for score in scores)
    return {
        "model": model.name if model else None,
        "method": method,
        "psnr": float(np.mean([score.psnr for score in scores])),
        "psnr_by_picture": {score.picture: score.psnr for score in scores},
        "mpixels_per_second": pixels / seconds / 1e6,
        "peak_megabytes": peak_bytes() / 1e6,
    }


def _best_seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=_REPEATS))


def _scaling(model: Model, height: int, width: int) -> list[dict[str, float]]:
    """Time the fixed engine, from counts, on more and more pixels."""
    counts = photograph_counts(model, model.quantized().frame(height, width), seeded(0))
    rows = []
    for down, across in _TILINGS:
        tiled = np.tile(counts, (1, down, across, 1))
        seconds = _best_seconds(partial(FIXED.run, tiled, model))
        rows.append({"width": width * across, "height": height * down, "seconds": seconds})
    return rows


def _multiplies(side: int) -> dict[str, float]:
    """Measure multiplies a second on all cores: in ``spad``'s matrices, and in a large product."""
    model = load_model("spad")
    datapath = model.quantized()
    frame = datapath.frame(side, side)
    matvecs = [stage for stage in datapath.stages if isinstance(stage, MatVec)]
    products = sum(frame.elements(stage.inputs[0]) * len(stage.weights) for stage in matvecs)
    counts = photograph_counts(model, frame, seeded(0))
    square = np.ones((side, side), np.float32)
    return {
        "fixed engine": products / _best_seconds(partial(FIXED.run, counts[None], model)),
        "float32 BLAS": side**3 / _best_seconds(lambda: square @ square),
    }


def _cosimulation(model: Model, side: int) -> float:
    """Measure simulated cycles a second for the fastest core, without the time to compile it."""
    core = plan(model, width=side, height=side)
    counts = photograph_counts(model, core.frame, seeded(0))
    result = run_core(core, np.stack([counts] * _COSIMULATED_FRAMES))
    return result.frame_ends[-1] / result.seconds


def _gateware(source: PathLike, digests: dict[str, str]) -> dict[str, Any]:
    """Read a build's figures, under the name of the model that has its digest."""
    path = Path(source, "report.json") if Path(source).is_dir() else source
    with reading(path, "build report") as file:
        report = json.loads(file.read_text())
        name = _model_built(report["model"], report["digest"], digests)
        pixels = report["width"] * report["height"]
        return {
            "model": name,
            **{key: report[key] for key in _REPORTED},
            "mpixels_per_second": report["frames_per_second"] * pixels / 1e6,
            "latency_microseconds": report["latency_cycles"] / report["clock_mhz"],
            "multipliers": report["resources"]["multipliers"]["used"],
        }


def _model_built(name: str, built: str, digests: dict[str, str]) -> str:
    """Find the model with the digest that was ``built``. It may have been renamed since."""
    same = [model for model in digests if digests[model] == built]
    if same:
        return name if name in same else same[0]
    if name in digests:
        raise JotnetError(
            f"it is of another model named {name}, with digest {built[:8]} where "
            f"{digests[name][:8]} is expected; build it again, or give that model in `models=`"
        )
    raise JotnetError(f"it is of {name}, which is not among {', '.join(digests)}")
