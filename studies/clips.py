"""Scoring methods on simulated SPAD video."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ..model.io.by_name import checked_by_name
from ..model.model import Model
from ..model.physics.metrics import sensor_psnr, sensor_ssim
from ..model.physics.sensor import Sensor
from ..model.physics.shake import shake
from ..model.solvers import spad
from ..model.solvers.tuning import best_setting
from ..model.support.arrays import Scene
from ..model.support.errors import JotnetError, import_extra, require_choice
from ..model.support.progress import progress_bar
from ..model.support.seeds import seeded
from ..recordings.reconstructor import Reconstructor
from .evaluation import MLNET_METHODS, Score, Trial, installed, network_methods

CLIP_METHODS = (*MLNET_METHODS, "binned", "sliding-sum", "bm3d")
UNSCORED = 8
"""The frames at a clip's start that only fill a method's memory."""
_SHAKEN_VIEW = (176, 256)  # the most rows and columns of a shaken still
# What the sliding sum tries: frames in the window, and the Gaussian's sigma in pixels.
_WINDOWS = (1, 2, 3, 4, 6, 9, 16, 32)
_SIGMAS = np.arange(0, 4.1, 0.25).tolist()
_PAST_THE_BEST_DB = 0.1  # once the PSNR has fallen this far, more blur only lowers it


@dataclass(frozen=True, eq=False)
class ClipTrial:
    """Frames in photons, and the ones that a SPAD array counted of each."""

    sensor: Sensor
    truth: np.ndarray
    ones: np.ndarray

    @classmethod
    def capture(cls, name: str, clip: np.ndarray, sensor: Sensor, seed: int) -> "ClipTrial":
        """Simulate a SPAD array's capture of a clip that runs from 0 to 1."""
        if clip.ndim != 3 or len(clip) <= UNSCORED:
            raise JotnetError(f"{name} is too short to score; it needs over {UNSCORED} frames")
        Trial.capture(name, clip[0], sensor, seed)  # refuses frames that are too small to score
        rng = seeded(seed)
        truth = clip * sensor.peak
        ones = np.stack([sensor.simulate_ones(frame, rng) for frame in truth])
        return cls(sensor, truth, ones)

    def psnrs(self, pictures: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """Return each frame's PSNR. ``pictures`` may lack the first few frames."""
        pairs = zip(pictures, self.truth[-len(pictures) :], strict=True)
        return np.array([sensor_psnr(picture, truth, self.sensor) for picture, truth in pairs])

    def network(self, model: Model, method: str = "mlnet") -> np.ndarray:
        """Reconstruct all the frames with a model."""
        planes = self.sensor.frames
        engine = MLNET_METHODS[method]
        return Reconstructor(model, planes=planes, summed=planes, engine=engine).push(self.ones)

    def pictures(self, method: str, model: Model) -> list[np.ndarray]:
        """Reconstruct the frames that are scored."""
        if method in MLNET_METHODS:
            return list(self.network(model, method)[UNSCORED:])
        if method == "sliding-sum":
            return self._best_sliding_sum()
        if method == "binned":
            return [spad.binned(self.sensor, ones) for ones in self.ones[UNSCORED:]]
        prepare, settings = spad.TUNABLE[method]
        pictures = []
        for ones, truth in zip(self.ones[UNSCORED:], self.truth[UNSCORED:], strict=True):
            picture_at = prepare(self.sensor, ones)
            setting = best_setting(picture_at, settings, truth, self.sensor)
            pictures.append(picture_at(setting))
        return pictures

    def score(self, name: str, method: str, model: Model) -> Score:
        """Run a method, and average its scores over the frames."""
        began = time.perf_counter()
        pictures = self.pictures(method, model)
        made = len(self.ones) if method in MLNET_METHODS else len(pictures)
        seconds = (time.perf_counter() - began) / made
        pairs = zip(pictures, self.truth[UNSCORED:], strict=True)
        ssim = np.mean([sensor_ssim(picture, truth, self.sensor) for picture, truth in pairs])
        psnr = self.psnrs(pictures).mean()
        return Score(name, method, float(psnr), float(ssim), seconds)

    def _best_sliding_sum(self) -> list[np.ndarray]:
        """Blur the mean of the last few frames, with the window and sigma that suit this clip."""
        candidates = chain.from_iterable(self._sliding_sums(window) for window in _WINDOWS)
        _, pictures = max(candidates, key=lambda candidate: candidate[0])
        return pictures

    def _sliding_sums(self, window: int) -> Iterator[tuple[float, list[np.ndarray]]]:
        """Yield the mean PSNR and the frames under more and more blur, until it stops helping."""
        ends = range(UNSCORED + 1, len(self.ones) + 1)
        means = [self.ones[max(end - window, 0) : end].mean(axis=0) for end in ends]
        best = -np.inf
        for sigma in _SIGMAS:
            pictures = [spad.blurred(self.sensor, mean)(sigma) for mean in means]
            psnr = self.psnrs(pictures).mean()
            if psnr < best - _PAST_THE_BEST_DB:
                return
            best = max(best, psnr)
            yield psnr, pictures


def shaken_clips(
    pictures: Mapping[str, np.ndarray], speed: float, seed: int = 0
) -> dict[str, np.ndarray]:
    """Film the middle of each picture with a hand-held camera, each on a path of its own."""
    clips = {}
    for index, (name, picture) in enumerate(pictures.items()):
        height, width = map(min, picture.shape, _SHAKEN_VIEW)
        clips[name] = shake(picture, speed, size=(height, width), seed=seed + index)
    return clips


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
    if model.architecture.colour:
        raise JotnetError(f"clips are scored in grey, and {model.name} is scored on pictures")
    model = model.with_planes(planes)
    if methods is None:
        methods = installed([network_methods(model)[0], "sliding-sum", "bm3d"])
    for method in methods:
        require_choice("a method for clips", method, CLIP_METHODS)
    if "bm3d" in methods:
        import_extra("bm3d", "bm3d")

    scores = []
    for index, name in enumerate(progress_bar("clips", progress, list(clips))):
        trial = ClipTrial.capture(name, clips[name], model.sensor.at_peak(peak), seed + index)
        for method in dict.fromkeys(methods):
            scores.append(trial.score(name, method, model))
    return scores
