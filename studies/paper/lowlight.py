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


def lowlight(setup: Setup) -> Outcome:
    model, solver = load_model("paper"), Solver(setup.iterations)
    trial = Trial.capture("picture", setup.picture, model.sensor, setup.seed)
    layers = model.architecture.layers
    counts = model.network.groups.count(trial.ones)
    in_float, in_fixed = (trial.run(engine, model)[1] for engine in ("mlnet-float", "mlnet"))
    cut = {t: trial.psnr(FLOAT.run(counts[None], _cut(model, t))[0]) for t in range(1, layers)}
    curves = {"mlnet": cut | {layers: in_float.psnr}}

    stops = np.unique(np.geomspace(1, setup.iterations, 48).round().astype(int)).tolist()
    for method in ("fista", "ista"):
        pictures = proximal_pictures(
            trial.sensor, trial.ones, method, solver, stops=stops, progress=setup.progress
        )
        curves[method] = dict(zip(stops, map(trial.psnr, pictures), strict=True))
    others = ["ml", "binned", "blur", *["bm3d"] * setup.bm3d]
    levels = {name: trial.run(name, None, solver, setup.progress)[1].psnr for name in others}

    # If FISTA never gets there, it is timed to where it is nearly as good as it gets.
    best = max(curves["fista"].values())
    goal = in_float.psnr if best >= in_float.psnr else best - 0.1
    needed = next(stop for stop, psnr in curves["fista"].items() if psnr >= goal)
    fista = trial.run("fista", None, Solver(needed), setup.progress)[1]
    never = f"none in {setup.iterations}; {needed} come within 0.1 dB of its best"
    matching = str(needed) if best >= in_float.psnr else never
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
        *(Finding(LABELS[name], "", f"{levels[name]:.2f} dB") for name in others[1:]),
    ]
    return findings, {"psnr_by_steps": curves, "psnr": levels}


def _cut(model: Model, layers: int) -> Model:
    """Layers share their weights, so a network can stop early. It was not trained to."""
    architecture = replace(model.architecture, layers=layers)
    return Model(model.name, replace(model.network, architecture=architecture))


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
