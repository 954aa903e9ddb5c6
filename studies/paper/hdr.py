"""The paper's HDR experiment: pictures, error maps and times, from one plane."""

from dataclasses import asdict

import numpy as np

from ...model.io.models import load_model
from ...model.io.plots import plotting
from ...model.solvers.settings import Solver
from ..evaluation import Score, Trial
from .findings import LABELS, Finding, Outcome, Setup

_PRINTED = {
    "mlnet": "35.5 dB, 4 s",
    "fista": "35.6 dB, 2.8 h",
    "ml": "17.9 dB, 6.2 h",
    "bm3d-paper": "6.7 dB, 20 min",
}


def hdr(setup: Setup) -> Outcome:
    """Score and time each method on one plane of a picture with a high dynamic range."""
    model = load_model("hdr")
    trial = Trial.capture("picture", setup.picture, model.sensor, setup.seed)
    solver = Solver(setup.iterations, step_rule="reset")
    names = ["mlnet", "fista", "ml", "binned"]
    if setup.bm3d:
        names += ["bm3d", "bm3d-paper"]
    results = [trial.run(name, model, solver, setup.progress) for name in names]
    _plot(setup, trial, results)
    scores = [score for _, score in results]
    findings = [
        Finding(LABELS[score.method], _PRINTED.get(score.method, ""), _brief(score))
        for score in scores
    ]
    return findings, {"scores": [asdict(score) for score in scores]}


def _brief(score: Score) -> str:
    return f"{score.psnr:.2f} dB, {score.seconds:.2f} s"


def _plot(setup: Setup, trial: Trial, results: list[tuple[np.ndarray, Score]]) -> None:
    truth = np.log10(1 + trial.truth)
    height, width = truth.shape
    columns = len(results) + 1
    with plotting(setup.plot, 2 * columns + 0.8, 4 * height / width + 1) as figure:
        pictures, errors = figure.subplots(2, columns, subplot_kw={"xticks": [], "yticks": []})
        grey = {"cmap": "gray", "vmin": 0, "vmax": np.log10(1 + trial.sensor.peak)}
        truth_image = pictures[0].imshow(truth, **grey)
        figure.colorbar(truth_image, ax=pictures, label="log₁₀(1+x)")
        pictures[0].set_title("Truth, and below\nits one-bit plane", fontsize=9)
        errors[0].imshow(trial.ones, cmap="gray")
        for above, below, (estimate, score) in zip(pictures[1:], errors[1:], results, strict=True):
            shown = np.log10(1 + estimate.clip(min=0))
            above.imshow(shown, **grey)
            above.set_title(f"{LABELS[score.method]}\n{_brief(score)}", fontsize=9)
            below.set_xlabel(f"Printed: {_PRINTED.get(score.method, 'not tried')}", fontsize=8)
            error = below.imshow(shown - truth, cmap="RdBu_r", vmin=-0.5, vmax=0.5)
        figure.colorbar(error, ax=errors, label="error")
