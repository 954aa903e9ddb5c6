"""Scoring methods on simulated SPAD video."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.io.by_name import checked_by_name
from ..model.model import Model
from ..model.physics.metrics import sensor_psnr, sensor_ssim
from ..model.physics.sensor import Sensor
from ..model.solvers import spad
from ..model.solvers.tuning import best_setting
from ..model.support.arrays import Scene
from ..model.support.errors import JotnetError, import_extra, require_choice
from ..model.support.progress import progress_bar
from ..model.support.seeds import seeded
from .evaluation import MLNET_METHODS, Score, Trial, installed

CLIP_METHODS = (*MLNET_METHODS, "binned", "sliding-sum", "bm3d")
UNSCORED = 8
"""The frames at a clip's start that only fill a method's memory."""
_WINDOWS, _SIGMAS = (1, 2, 3, 4, 6, 9, 16, 32), np.arange(0, 4.1, 0.25).tolist()


@dataclass(frozen=True, eq=False)
class ClipTrial:
    """Frames in photons, and the ones that a SPAD array counted of each."""

    sensor: Sensor
    truth: np.ndarray
    ones: np.ndarray

    @classmethod
    def capture(cls, name: str, clip: np.ndarray, sensor: Sensor, seed: int) -> "ClipTrial":
        if clip.ndim != 3 or len(clip) <= UNSCORED:
            raise JotnetError(f"{name} is too short to score; it needs over {UNSCORED} frames")
        Trial.capture(name, clip[0], sensor, seed)
        rng, truth = seeded(seed), clip * sensor.peak
        return cls(sensor, truth, np.stack([sensor.simulate_ones(one, rng) for one in truth]))

    def psnrs(self, pictures: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """Of each frame. ``pictures`` may lack the first few."""
        pairs = zip(pictures, self.truth[-len(pictures) :], strict=True)
        return np.array([sensor_psnr(*pair, self.sensor) for pair in pairs])

    def network(self, model: Model, method: str = "mlnet") -> np.ndarray:
        return MLNET_METHODS[method].run(self.ones[..., None], model)

    def pictures(self, method: str, model: Model) -> list[np.ndarray]:
        """The frames that are scored."""
        if method in MLNET_METHODS:
            return list(self.network(model, method)[UNSCORED:])
        if method == "sliding-sum":
            return self._best_sliding_sum()
        if method == "binned":
            return [spad.binned(self.sensor, ones) for ones in self.ones[UNSCORED:]]
        prepare, settings = spad.TUNABLE[method]
        frames = zip(self.ones[UNSCORED:], self.truth[UNSCORED:], strict=True)
        tunable = ((prepare(self.sensor, ones), truth) for ones, truth in frames)
        return [one(best_setting(one, settings, truth, self.sensor)) for one, truth in tunable]

    def _best_sliding_sum(self) -> list[np.ndarray]:
        """The mean of the last few frames under a Gaussian, at what is best for this clip."""

        def candidates(window: int) -> Iterator[tuple[float, list[np.ndarray]]]:
            ends = range(UNSCORED + 1, len(self.ones) + 1)
            means = [self.ones[max(end - window, 0) : end].mean(axis=0) for end in ends]
            best = -np.inf
            for sigma in _SIGMAS:
                pictures = [spad.blurred(self.sensor, mean)(sigma) for mean in means]
                if (score := self.psnrs(pictures).mean()) < best - 0.1:
                    return
                best = max(best, score)
                yield score, pictures

        return max((one for n in _WINDOWS for one in candidates(n)), key=lambda one: one[0])[1]


@checked_by_name
def evaluate_clips(
    clips: Mapping[str, Scene],
    model: Model,
    *,
    planes: int | None = None,
    methods: Sequence[str] | None = None,
    peak: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> list[Score]:
    """Score methods on named clips, ``(frames, H, W)`` from 0 to 1, with ``planes`` a frame.

    A score is the mean over the frames from the ninth on, and its seconds are those of one frame,
    with any search. By default the methods are the model, ``sliding-sum``, and ``bm3d`` on each
    frame if it is installed.
    """
    if not model.sensor.is_spad:
        raise JotnetError(f"clips are scored for a SPAD array, and {model.name} is not for one")
    model, own = model.with_planes(planes), list(MLNET_METHODS)[model.datapath is None]
    methods = installed([own, "sliding-sum", "bm3d"]) if methods is None else methods
    for method in methods:
        require_choice("a method for clips", method, CLIP_METHODS)
    if "bm3d" in methods:
        import_extra("bm3d", "bm3d")

    scores = []
    for index, name in enumerate(progress_bar("clips", progress, list(clips))):
        trial = ClipTrial.capture(name, clips[name], model.sensor.at_peak(peak), seed + index)
        for method in dict.fromkeys(methods):
            began, pictures = time.perf_counter(), trial.pictures(method, model)
            seconds = (time.perf_counter() - began) / len(pictures)
            pairs = zip(pictures, trial.truth[UNSCORED:], strict=True)
            ssim = np.mean([sensor_ssim(*pair, trial.sensor) for pair in pairs])
            psnr = trial.psnrs(pictures).mean()
            scores.append(Score(name, method, float(psnr), float(ssim), seconds))
    return scores
