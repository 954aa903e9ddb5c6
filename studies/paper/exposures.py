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
# The paper's PSNRs, by method and number of planes.
_PRINTED = {("fista", 1): 23.2, ("fista", 32): 29.9, ("ml", 32): 16.9}
_TABULATED_PLANES = (1, 32)  # those that the paper gives figures for


def exposures(setup: Setup, planes: Sequence[int]) -> Outcome:
    """Score each method at each number of planes, and find where plain ML catches up."""
    names = ["fista", "fista-overlap", "ml", "binned", "blur"]
    if setup.bm3d:
        names += ["bm3d", "bm3d-paper"]
    sensors = [exposures_sensor(count) for count in sorted(set(planes))]
    curves: dict[str, dict[int, float]] = defaultdict(dict)
    for sensor in progress_bar("values of K", setup.progress, sensors):
        trial = Trial.capture("picture", setup.picture, sensor, setup.seed)
        for name in names:
            solver = Solver(setup.iterations, stride=4 if name == "fista-overlap" else None)
            method = name.removesuffix("-overlap")
            curves[name][sensor.frames] = trial.score(method, None, solver, setup.progress).psnr

    _plot(setup, curves)
    return _findings(curves), {"psnr_by_frames": dict(curves)}


def _findings(curves: dict[str, dict[int, float]]) -> list[Finding]:
    ml = curves["ml"]
    fista = curves["fista-overlap"]
    findings = []
    for count in _TABULATED_PLANES:
        if count not in ml:
            continue
        for name, curve in curves.items():
            printed = _PRINTED.get((name.removesuffix("-overlap"), count))
            paper = f"{printed} dB" if printed else ""
            findings.append(Finding(f"{LABELS[name]}, K={count}", paper, f"{curve[count]:.2f} dB"))
    if 1 in fista:
        needed = _planes_to_reach(ml, dict.fromkeys(fista, fista[1]))
        findings.append(Finding("K at which ML equals FISTA's K=1", "about 200", needed))
    needed = _planes_to_reach(ml, fista)
    findings.append(Finding("K at which ML overtakes FISTA", "about 2000", needed))
    return findings


def _planes_to_reach(curve: dict[int, float], goals: dict[int, float]) -> str:
    """Give the first number of planes at which a curve reaches its goal for that number."""
    for count, psnr in curve.items():
        if psnr >= goals[count]:
            return str(count)
    return f"more than {max(curve)}"


def _plot(setup: Setup, curves: dict[str, dict[int, float]]) -> None:
    with plotting(setup.plot, 8.5, 4.6) as figure:
        axes = figure.subplots()
        for name, curve in curves.items():
            axes.semilogx(list(curve), list(curve.values()), ".-", label=LABELS[name])
        for method, marker in (("fista", "k*"), ("ml", "kx")):
            printed = {count: psnr for (name, count), psnr in _PRINTED.items() if name == method}
            label = f"Printed: {LABELS[method]}"
            axes.plot(list(printed), list(printed.values()), marker, label=label)
        axes.set(xlabel="Bit-planes, K", ylabel="PSNR (dB)", title="Multiple exposures")
        axes.grid(alpha=0.3)
        figure.legend(loc="outside right center")
