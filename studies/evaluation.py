"""Scoring methods on the same simulated captures."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import util

import numpy as np

from ..model.engines.cpu import FIXED, FLOAT
from ..model.engines.samples import photograph_for
from ..model.io.by_name import checked_by_name
from ..model.io.pictures import in_colour
from ..model.model import Model
from ..model.physics.cfa import Cfa
from ..model.physics.metrics import sensor_psnr, sensor_ssim
from ..model.physics.sensor import Sensor
from ..model.planes import any_planes, sensor_of, with_planes, with_usual_cfa
from ..model.solvers import spad
from ..model.solvers.denoisers import Prepare, Tunable
from ..model.solvers.methods import METHODS, TUNABLE, demosaiced, solve_ones
from ..model.solvers.settings import Solver
from ..model.solvers.tuning import best_setting
from ..model.support.arrays import Scene
from ..model.support.errors import JotnetError, import_extra, require_choice
from ..model.support.progress import progress_bar
from ..model.support.seeds import seeded

MLNET_METHODS = {"mlnet": FIXED, "mlnet-float": FLOAT}
SCORED_METHODS = (*MLNET_METHODS, *METHODS)
_SSIM_WINDOW = 11  # pixels; a picture must hold one whole window


@dataclass(frozen=True)
class Score:
    """The quality of one method on one picture.

    ``seconds`` runs from the jots' counts of ones to the picture.
    """

    picture: str
    method: str
    psnr: float
    ssim: float
    seconds: float


def installed(methods: Sequence[str]) -> list[str]:
    """Keep those of some methods that can run here."""
    return [name for name in methods if not name.startswith("bm3d") or util.find_spec("bm3d")]


def network_methods(model: Model) -> list[str]:
    """List the methods that can run a model, the usual one first."""
    if model.datapath is None:
        return ["mlnet-float"]
    return ["mlnet", "mlnet-float"]


@dataclass(frozen=True, eq=False)
class Trial:
    """A picture in photons, and the ones that a sensor counted of it.

    With ``any_planes``, the baselines are those that suit a SPAD array at any light.
    """

    name: str
    sensor: Sensor
    truth: np.ndarray
    ones: np.ndarray
    any_planes: bool = False

    @classmethod
    def capture(cls, name: str, picture: np.ndarray, sensor: Sensor, seed: int) -> "Trial":
        """Simulate a sensor's capture of a picture that runs from 0 to 1."""
        if min(picture.shape[:2]) < _SSIM_WINDOW:
            raise JotnetError(
                f"{name} is too small to score: SSIM needs {_SSIM_WINDOW} pixels a side"
            )
        truth = (in_colour(picture, name) if sensor.cfa else picture) * sensor.peak
        return cls(name, sensor, truth, sensor.simulate_ones(truth, seeded(seed)))

    def psnr(self, estimate: np.ndarray) -> float:
        return sensor_psnr(estimate, self.truth, self.sensor)

    def run(
        self,
        method: str,
        model: Model | None = None,
        solver: Solver | None = None,
        progress: bool = False,
    ) -> tuple[np.ndarray, Score]:
        """Return a method's picture and score. ``blur`` and ``bm3d`` get their best setting."""
        if model and MLNET_METHODS.get(method) is FIXED:  # compiling is no part of a run
            FIXED.run(model.network.groups.count(self.ones)[None, :1, :1], model)
        began = time.perf_counter()
        if model and method in MLNET_METHODS:
            counts = model.network.groups.count(self.ones)
            bad = model.mask(None, *counts.shape[:2])
            estimate = MLNET_METHODS[method].run(counts[None], model, bad, progress)[0]
        elif method in TUNABLE:
            tunable = spad.TUNABLE if self.any_planes else TUNABLE
            prepare, settings = tunable[method]
            picture = self._prepared(prepare, method)
            paused = time.perf_counter()
            setting = best_setting(picture, settings, self.truth, self.sensor)
            began += time.perf_counter() - paused  # the search is no part of a run
            estimate = picture(setting)
        elif self.any_planes and method in spad.PER_PIXEL:
            estimate = spad.binned(self.sensor, self._demosaiced(method))
        else:
            estimate = solve_ones(self.ones, self.sensor, method, solver, progress=progress)
        seconds = time.perf_counter() - began
        if self.truth.ndim == 3:  # a grey model's picture stands for all three colours
            estimate = in_colour(estimate, method)
        ssim = sensor_ssim(estimate, self.truth, self.sensor)
        return estimate, Score(self.name, method, self.psnr(estimate), ssim, seconds)

    def _demosaiced(self, method: str) -> np.ndarray:
        """Give the ones, which for a mosaic are interpolated to ``(H, W, 3)``."""
        if not self.sensor.cfa:
            return self.ones
        return np.moveaxis(demosaiced(self.ones, self.sensor, method), 0, -1)

    def _prepared(self, prepare: Prepare, method: str) -> Tunable:
        """Prepare a baseline, which in colour takes each channel alone, at one setting."""
        if not self.sensor.cfa:
            return prepare(self.sensor, self.ones)
        channels = [prepare(self.sensor, one) for one in demosaiced(self.ones, self.sensor, method)]
        return lambda setting: np.stack([channel(setting) for channel in channels], axis=-1)

    def score(
        self,
        method: str,
        model: Model | None = None,
        solver: Solver | None = None,
        progress: bool = False,
    ) -> Score:
        """Run a method, and keep only its score."""
        _, score = self.run(method, model, solver, progress)
        return score


@checked_by_name
def evaluate(
    pictures: Mapping[str, Scene],
    model: Model | Sensor,
    *,
    planes: int | None = None,
    methods: Sequence[str] | None = None,
    solver: Solver | None = None,
    peak: float | None = None,
    cfa: Cfa | None = None,
    seed: int = 0,
    progress: bool = False,
) -> list[Score]:
    """Score methods on captures of named pictures that run from 0 to 1, by the model's sensor.

    By default these are the model and the quick baselines. ``solver.stride`` also applies to a
    model of independent patches. HDR sensors are scored on ``log(1+x)``. ``peak`` is the pictures'
    white in photons, by default the sensor's. ``planes`` is for ``spad``, or for a ``Sensor`` in
    place of the model, which is all that the baselines need. Through a colour filter, ``cfa`` or a
    colour model's usual one, scores are over red, green and blue, and baselines demosaic linearly.
    """
    at_any_light = any_planes(model)
    model = with_usual_cfa(with_planes(model, planes), cfa)
    sensor = sensor_of(model).at_peak(peak)
    network = model if isinstance(model, Model) else None
    if methods is None:
        own = network_methods(network) if network else []
        methods = installed([*own, "binned", "blur", "bm3d"])
    _check_methods(methods, network)
    # A stride is for the solvers if they are there and the model cannot take it.
    for_solvers = {"ista", "fista"} & set(methods)
    takes_stride = network and network.architecture.definition.independent_patches
    if network and solver and (takes_stride or not for_solvers):
        network = network.with_stride(solver.stride)

    scores = []
    for index, name in enumerate(progress_bar("pictures", progress, list(pictures))):
        trial = Trial.capture(name, pictures[name], sensor, seed + index)
        trial = replace(trial, any_planes=at_any_light)
        for method in dict.fromkeys(methods):
            scores.append(trial.score(method, network, solver, progress))
    return scores


def _check_methods(methods: Sequence[str], network: Model | None) -> None:
    for method in methods:
        require_choice("the method", method, SCORED_METHODS)
        if method in MLNET_METHODS and not network:
            raise JotnetError(
                f"{method} needs a model; with only a sensor, choose other `methods=`"
            )
        if method.startswith("bm3d"):
            import_extra("bm3d", "bm3d")


def mean_scores(scores: Sequence[Score]) -> list[Score]:
    """Average each method's scores over the pictures."""
    means = []
    for method in dict.fromkeys(score.method for score in scores):
        own = [score for score in scores if score.method == method]
        rows = [(score.psnr, score.ssim, score.seconds) for score in own]
        psnr, ssim, seconds = np.mean(rows, axis=0).tolist()
        means.append(Score("mean", method, psnr, ssim, seconds))
    return means


def against_binning(model: Model) -> tuple[float, float]:
    """Return a model's PSNR and binning's, on part of a photograph that no training has seen."""
    picture = photograph_for(model)[96:224, 192:320]
    methods = [network_methods(model)[0], "binned"]
    with np.errstate(all="ignore"):
        own, binned = evaluate({"demo": picture}, model, methods=methods)
    return own.psnr, binned.psnr
