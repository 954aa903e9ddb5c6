"""The paper's low-light experiment: quality against layers or iterations."""

from dataclasses import replace

import numpy as np

from ...model.engines.cpu import FLOAT
from ...model.io.models import load_model
from ...model.io.plots import plotting
from ...model.model import Model
from ...model.solvers.proximal import proximal_pictures
from ...model.solvers.settings import Solver
from ..evaluation import Trial
from .findings import LABELS, Finding, Outcome, Setup

_CURVE_POINTS = 48  # spaced evenly on the plot's log axis
_NEARLY_BEST_DB = 0.1


def lowlight(setup: Setup) -> Outcome:
    """Score the network after each layer, and the solvers after more and more iterations."""
    model = load_model("paper")
    layers = model.architecture.layers
    solver = Solver(setup.iterations)
    trial = Trial.capture("picture", setup.picture, model.sensor, setup.seed)
    in_float = trial.score("mlnet-float", model)
    in_fixed = trial.score("mlnet", model)
    curves = {
        "mlnet": _stopped_early(trial, model) | {layers: in_float.psnr},
        "fista": _solver_curve(trial, "fista", setup),
        "ista": _solver_curve(trial, "ista", setup),
    }
    baselines = ["binned", "blur"]
    if setup.bm3d:
        baselines.append("bm3d")
    levels = {
        name: trial.score(name, None, solver, setup.progress).psnr for name in ["ml", *baselines]
    }

    best = max(curves["fista"].values())
    if best >= in_float.psnr:
        needed = _iterations_to_reach(curves["fista"], in_float.psnr)
        matching = str(needed)
    else:
        # FISTA never gets there, so it is timed to where it is nearly as good as it gets.
        needed = _iterations_to_reach(curves["fista"], best - _NEARLY_BEST_DB)
        matching = (
            f"none in {setup.iterations}; {needed} come within {_NEARLY_BEST_DB} dB of its best"
        )
    fista = trial.score("fista", None, Solver(needed), setup.progress)
    mlnet = f"{in_float.psnr:.2f} dB, {layers} layers"

    _plot(setup, curves, levels)
    findings = [
        Finding("MLNet, no overlap", "27.5 dB, 8 layers", mlnet),
        Finding(LABELS["ml"], "16.6 dB", f"{levels['ml']:.2f} dB"),
        Finding("FISTA at its best", "", f"{best:.2f} dB"),
        Finding(f"FISTA iterations that match {layers} layers", "about 200", matching),
        Finding(f"Time of {needed} FISTA iterations", "", f"{fista.seconds:.2f} s"),
        Finding("Time of MLNet, float reference", "", f"{in_float.seconds:.2f} s"),
        Finding("Time of MLNet, fixed point", "", f"{in_fixed.seconds:.2f} s"),
        *(Finding(LABELS[name], "", f"{levels[name]:.2f} dB") for name in baselines),
    ]
    return findings, {"psnr_by_steps": curves, "psnr": levels}


def _stopped_early(trial: Trial, model: Model) -> dict[int, float]:
    """Return the PSNR after each layer but the last.

    Layers share their weights, so a network can stop early. It was not trained to.
    """
    counts = model.network.groups.count(trial.ones)
    curve = {}
    for layers in range(1, model.architecture.layers):
        architecture = replace(model.architecture, layers=layers)
        shorter = Model(model.name, replace(model.network, architecture=architecture))
        (picture,) = FLOAT.run(counts[None], shorter)
        curve[layers] = trial.psnr(picture)
    return curve


def _solver_curve(trial: Trial, method: str, setup: Setup) -> dict[int, float]:
    """Return the PSNR after more and more iterations."""
    spaced = np.geomspace(1, setup.iterations, _CURVE_POINTS)
    stops = np.unique(spaced.round().astype(int)).tolist()
    solver = Solver(setup.iterations)
    pictures = proximal_pictures(
        trial.sensor, trial.ones, method, solver, stops=stops, progress=setup.progress
    )
    return {stop: trial.psnr(picture) for stop, picture in zip(stops, pictures, strict=True)}


def _iterations_to_reach(curve: dict[int, float], goal: float) -> int:
    return next(iterations for iterations, psnr in curve.items() if psnr >= goal)


def _plot(setup: Setup, curves: dict[str, dict[int, float]], levels: dict[str, float]) -> None:
    with plotting(setup.plot, 8.5, 4.6) as figure:
        axes = figure.subplots()
        for name, curve in curves.items():
            label = "MLNet `paper`, stopped early" if name == "mlnet" else LABELS[name]
            axes.semilogx(list(curve), list(curve.values()), ".-", label=label)
        for index, (name, level) in enumerate(levels.items(), len(curves)):
            axes.axhline(level, color=f"C{index}", linestyle="--", label=LABELS[name])
        axes.plot(8, 27.5, "k*", label="Printed: MLNet, 8 layers")
        axes.plot(setup.iterations, 16.6, "kx", label="Printed: ML")
        axes.set(xlabel="Layers or iterations", ylabel="PSNR (dB)", title="Low light")
        axes.grid(alpha=0.3)
        figure.legend(loc="outside right center")
