"""The paper's multiple-exposure experiment: quality against the number of planes."""

from collections import defaultdict
from collections.abc import Sequence

from ...model.io.plots import plotting
from ...model.physics.presets import exposures_sensor
from ...model.solvers.settings import Solver
from ...model.support.progress import progress_bar
from ..evaluation import Trial
from .findings import LABELS, Finding, Outcome, Setup

PLANES = (1, 2, 4, 8, 32, 100, 200, 600, 2000)
_PRINTED = {("fista", 1): 23.2, ("fista", 32): 29.9, ("ml", 32): 16.9}


def exposures(setup: Setup, planes: Sequence[int]) -> Outcome:
    names = ["fista", "fista-overlap", "ml", "binned", "blur", *["bm3d", "bm3d-paper"] * setup.bm3d]
    sensors = [exposures_sensor(count) for count in sorted(set(planes))]
    curves: dict[str, dict[int, float]] = defaultdict(dict)
    for sensor in progress_bar("values of K", setup.progress, sensors):
        trial = Trial.capture("picture", setup.picture, sensor, setup.seed)
        for name in names:
            solver = Solver(setup.iterations, stride=4 if name == "fista-overlap" else None)
            method = name.removesuffix("-overlap")
            curves[name][sensor.frames] = trial.run(method, None, solver, setup.progress)[1].psnr

    _plot(setup, curves)
    findings = []
    for count in (count for count in (1, 32) if count in curves["ml"]):
        for name in names:
            printed = _PRINTED.get((name.removesuffix("-overlap"), count))
            paper, ours = f"{printed} dB" if printed else "", f"{curves[name][count]:.2f} dB"
            findings.append(Finding(f"{LABELS[name]}, K={count}", paper, ours))

    def first_count(levels: dict[int, float]) -> str:
        reached = (str(count) for count, psnr in curves["ml"].items() if psnr >= levels[count])
        return next(reached, f"more than {sensors[-1].frames}")

    sparse = curves["fista-overlap"]
    if 1 in sparse:
        planes_needed = first_count(dict.fromkeys(sparse, sparse[1]))
        findings.append(Finding("K at which ML equals FISTA's K=1", "about 200", planes_needed))
    findings.append(Finding("K at which ML overtakes FISTA", "about 2000", first_count(sparse)))
    return findings, {"psnr_by_frames": dict(curves)}


def _plot(setup: Setup, curves: dict[str, dict[int, float]]) -> None:
    with plotting(setup.plot, 8.5, 4.6) as figure:
        axes = figure.subplots()
        for name, curve in curves.items():
            axes.semilogx(list(curve), list(curve.values()), ".-", label=LABELS[name])
        for method, marker in (("fista", "k*"), ("ml", "kx")):
            points = [(count, psnr) for (name, count), psnr in _PRINTED.items() if name == method]
            axes.plot(*zip(*points, strict=True), marker, label=f"Printed: {LABELS[method]}")
        axes.set(xlabel="Bit-planes, K", ylabel="PSNR (dB)", title="Multiple exposures")
        axes.grid(alpha=0.3)
        figure.legend(loc="outside right center")
