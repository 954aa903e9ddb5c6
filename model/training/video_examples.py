"""Simulated captures of short clips, for the recurrent form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..network.history import MOST_FRAMES
from ..physics import stabilization
from ..support.errors import JotnetError
from ..support.progress import progress_bar
from . import motion
from .examples import SpadExamples, any_light, tile_side, varied_tile
from .scenes import any_scene

_SIDE, _REAL_SHARE, _RESET_SHARE = 56, 0.35, 0.12


@dataclass(frozen=True, eq=False)
class VideoExamples(SpadExamples):
    """``scenes`` and ``counts`` are of clips, and ``pictures`` their last frames.

    A batch also has the ``history`` before each clip, and the frames at which it ``resets``.
    """

    history: np.ndarray
    resets: np.ndarray

    @property
    def whole(self) -> tuple[np.ndarray, ...]:
        return *super().whole, self.history, self.resets

    def crops(self, number: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        return _exposed(self.scenes[rng.integers(len(self.scenes), size=number)], rng)


def _exposed(scenes: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    pairs = zip(scenes, np.roll(scenes, 1, axis=0), strict=True)
    clips = np.stack([motion.varied(clip, other, rng) for clip, other in pairs])
    planes, whites = any_light(len(clips), rng)
    rates = clips * whites[:, None].astype(np.float32)
    counts = rng.binomial(planes[:, None], -np.expm1(-rates)).astype(np.uint16)
    late = motion.FRAMES - rng.geometric(0.5, (len(clips), 1))
    resets = (np.arange(motion.FRAMES) == late) & (rng.random(late.shape) < _RESET_SHARE)
    return counts[..., None], rates[:, -1], planes, whites, _history(rates, planes, rng), resets


def _history(rates: np.ndarray, planes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What a long run before each clip may have left: many frames where little changes."""
    first, second = (stabilization.expected(rates[:, k], planes) for k in (0, 1))
    noise = 1 / stabilization.PRECISION_SCALE / stabilization.constants(planes).precision
    change = ndimage.uniform_filter(((second - first) / noise) ** 2, (0, 7, 7)).clip(min=1e-6)
    frames = np.minimum(1 + 0.5 / np.sqrt(change), MOST_FRAMES ** rng.random(planes.shape) ** 0.6)
    # In the dark there is less noise than this scale allows for.
    noise = noise * np.sqrt(-np.expm1(-0.7 * planes * rates[:, 0]) / frames)
    mean = first - (second - first) * (frames + 1) / 2 + noise * rng.normal(size=first.shape)
    return np.stack([mean.clip(min=0), frames], axis=-1).astype(np.float32)


def make_video_examples(
    pictures: Sequence[np.ndarray],
    clips: Sequence[np.ndarray],
    pixels: int,
    rng: np.random.Generator,
    progress: bool = False,
    kept: int | None = None,
) -> VideoExamples:
    """Clips whose last frames have about ``pixels`` pixels. Only ``kept`` get a lasting capture."""
    wide = tile_side(pictures)
    side = min(wide, _SIDE, *(min(clip.shape[1:]) for clip in clips))
    if short := [len(clip) for clip in clips if len(clip) < motion.FRAMES]:
        raise JotnetError(f"a clip has {short[0]} frames; each needs at least {motion.FRAMES}")

    def scene() -> np.ndarray:
        return any_scene(varied_tile(pictures[int(rng.integers(len(pictures)))], wide, rng), rng)

    scenes = np.empty((-(-pixels // side**2), motion.FRAMES, side, side), np.float16)
    for index in progress_bar("making clips", progress, range(len(scenes))):
        if clips and rng.random() < _REAL_SHARE:
            clip = motion.excerpt(clips[int(rng.integers(len(clips)))], side, rng)
        else:
            clip = motion.moved(scene, side, rng)
        scenes[index] = 1 - clip if rng.random() < 0.15 else clip
    counts, truth, *rest = _exposed(scenes[:kept], rng)
    return VideoExamples(truth, counts, scenes, *rest)
