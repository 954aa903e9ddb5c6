"""Simulated captures of short clips, for a recurrent network."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..network.history import MOST_FRAMES
from ..physics import stabilization
from ..support.errors import JotnetError
from ..support.progress import progress_bar
from . import motion
from .examples import Batch, SpadExamples, any_light, spad_counts, tile_side, varied_tile
from .scenes import any_scene

_SIDE = 56  # less than a tile's, so that a still has room to move
_REAL_SHARE = 0.35  # of the clips, if there are real ones
_RESET_SHARE = 0.12  # of the clips lose their history late, as a video's first frames have none
_INVERTED_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class VideoExamples(SpadExamples):
    """Here ``scenes`` and ``counts`` are of clips, and ``pictures`` are their last frames.

    A batch also has the ``history`` before each clip, and the frames at which it ``resets``.
    """

    history: np.ndarray
    resets: np.ndarray

    @property
    def whole(self) -> Batch:
        return *super().whole, self.history, self.resets

    @property
    def clips(self) -> np.ndarray:
        return self.counts

    def crops(self, number: int, rng: np.random.Generator) -> Batch:
        chosen = rng.integers(len(self.scenes), size=number)
        return _exposed(self.scenes[chosen], rng)


def _exposed(scenes: np.ndarray, rng: np.random.Generator) -> Batch:
    pairs = zip(scenes, np.roll(scenes, 1, axis=0), strict=True)
    clips = np.stack([motion.varied(clip, other, rng) for clip, other in pairs])
    planes, whites = any_light(len(clips), rng)
    rates = clips * whites[:, None].astype(np.float32)
    counts = spad_counts(rates, planes[:, None], rng)
    late_frame = motion.FRAMES - rng.geometric(0.5, (len(clips), 1))
    is_reset = rng.random(late_frame.shape) < _RESET_SHARE
    resets = (np.arange(motion.FRAMES) == late_frame) & is_reset
    history = _history(rates, planes, rng)
    return counts, rates[:, -1], planes, whites, history, resets


def _history(rates: np.ndarray, planes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Make up what a long run before each clip may have left: many frames where little changes."""
    first = stabilization.expected(rates[:, 0], planes)
    change = stabilization.expected(rates[:, 1], planes) - first
    noise = 1 / stabilization.PRECISION_SCALE / stabilization.constants(planes).precision
    local_change = ndimage.uniform_filter((change / noise) ** 2, (0, 7, 7)).clip(min=1e-6)
    frames_so_far = MOST_FRAMES ** rng.random(planes.shape) ** 0.6
    frames = np.minimum(1 + 0.5 / np.sqrt(local_change), frames_so_far)
    # In the dark there is less noise than this scale allows for.
    noise_of_mean = noise * np.sqrt(-np.expm1(-0.7 * planes * rates[:, 0]) / frames)
    lag = change * (frames + 1) / 2
    mean = first - lag + noise_of_mean * rng.normal(size=first.shape)
    return np.stack([mean.clip(min=0), frames], axis=-1).astype(np.float32)


def require_frames(clips: Sequence[np.ndarray]) -> None:
    """Refuse a clip that is too short to learn from."""
    for clip in clips:
        if len(clip) < motion.FRAMES:
            raise JotnetError(f"a clip has {len(clip)} frames; each needs at least {motion.FRAMES}")


def make_video_examples(
    pictures: Sequence[np.ndarray],
    clips: Sequence[np.ndarray],
    pixels: int,
    rng: np.random.Generator,
    progress: bool = False,
    kept: int | None = None,
) -> VideoExamples:
    """Make clips whose last frames have about ``pixels`` pixels in all.

    Only the first ``kept`` get a lasting capture, as a batch of crops simulates its own.
    """
    still_side = tile_side(pictures)
    side = min(still_side, _SIDE, *(min(clip.shape[1:]) for clip in clips))
    require_frames(clips)

    def scene() -> np.ndarray:
        picture = pictures[int(rng.integers(len(pictures)))]
        return any_scene(varied_tile(picture, still_side, rng), rng)

    scenes = np.empty((math.ceil(pixels / side**2), motion.FRAMES, side, side), np.float16)
    for index in progress_bar("making clips", progress, range(len(scenes))):
        if clips and rng.random() < _REAL_SHARE:
            clip = motion.excerpt(clips[int(rng.integers(len(clips)))], side, rng)
        else:
            clip = motion.moved(scene, side, rng)
        scenes[index] = 1 - clip if rng.random() < _INVERTED_SHARE else clip
    counts, truth, planes, whites, history, resets = _exposed(scenes[:kept], rng)
    return VideoExamples(truth, counts, scenes, planes, whites, history, resets)
