"""Long clips for a network that follows motion, played a few frames at a time.

Whether a history helps shows only after many frames, and a made-up one lacks the blur and the
errors of real warps. So each of many streams keeps the history that the network gave it last.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..network.forms import Form
from ..physics.shake import shaken_path, views
from ..support.progress import progress_bar
from . import motion
from .examples import Batch, any_light, spad_counts, tile_side, varied_tile
from .scenes import any_scene, through_a_camera
from .video_examples import VideoExamples, require_frames

Rng = np.random.Generator

_CLIP_FRAMES = 24  # a stream plays them back and forth
_STEP_FRAMES = 2
_STREAMS = 64
_SCORED_AFTER = 10  # frames of a validation clip, from no history

_REAL_SHARE = 0.3  # of the clips, if there are real ones
_INVERTED_SHARE = 0.15
_FIXED_CAMERA_SHARE = 0.4
_OBJECT_SHARE_IF_FIXED = 0.85
_OBJECT_SHARE_IF_MOVING = 0.35
_FIGURE_SHARE = 0.6  # of the objects are small figures, and the rest a layer of blobs
_MOST_FIGURES = 6
_LARGEST_BLOB = 24  # the width of the blur that outlines an object, in pixels
# Speeds are in pixels a frame.
_SLOWEST = 0.1
_FASTEST_CAMERA = 3.5
_FASTEST_OBJECT = 8

# These are the chances of each event in a step.
_RESTART = 0.05
_CUT = 0.025
_CHANGE_OF_LIGHT = 0.015

# A stream's settings are numbers at these places in an array, so that a checkpoint can hold them.
_CLIP, _TURNS, _TIME, _PLANES, _WHITE, _DIMMING = range(6)


def _path(rng: Rng, fastest: float) -> np.ndarray:
    """Mix a shake with a steady pan, roll and zoom."""
    speed = _SLOWEST * (fastest / _SLOWEST) ** rng.random() ** 0.7
    pan = speed * rng.normal(size=4) * np.arange(_CLIP_FRAMES)[:, None]
    angle = rng.uniform(0, np.pi / 2)
    path = np.cos(angle) * shaken_path(speed, _CLIP_FRAMES, rng, axes=4) + np.sin(angle) * pan
    return path - path.mean(axis=0)


def _filmed(scene: Callable[[], np.ndarray], side: int, rng: Rng) -> np.ndarray:
    """Film a still with a fixed or a moving camera, perhaps behind objects that move too."""
    size = (side, side)
    background = scene()
    if rng.random() < _FIXED_CAMERA_SHARE:
        clip = background[None, :side, :side]
        object_share = _OBJECT_SHARE_IF_FIXED
    else:
        clip = views(background, _path(rng, _FASTEST_CAMERA), size)
        object_share = _OBJECT_SHARE_IF_MOVING
    if rng.random() >= object_share:
        return clip
    if rng.random() < _FIGURE_SHARE:
        for _ in range(rng.integers(1, _MOST_FIGURES + 1)):
            clip = _with_figure(clip, rng)
        return clip
    path = _path(rng, _FASTEST_OBJECT)
    outlines = motion.blobs(background.shape, rng, _LARGEST_BLOB)
    return clip + views(outlines, path, size, order=1) * (views(scene(), path, size) - clip)


def _with_figure(clip: np.ndarray, rng: Rng) -> np.ndarray:
    """Add a small ellipse of two greys, which goes its own way and changes its shape."""
    side = clip.shape[-1]
    places = rng.uniform(0, side, 2) + _path(rng, _FASTEST_OBJECT)[:, :2]
    radii = 2 * 8 ** rng.random(2) * np.exp(0.15 * rng.normal(size=(_CLIP_FRAMES, 2)))
    offsets = (np.arange(side) - places[..., None]) / radii[..., None]
    down = offsets[:, 0, :, None].astype(np.float32)
    across = offsets[:, 1, None, :].astype(np.float32)
    cover = ((1 - np.hypot(down, across)) * float(radii.min()) + 0.5).clip(0, 1)
    greys = np.where(down < rng.uniform(-1, 1), *rng.random(2, np.float32) ** 1.5)
    return clip + cover * (greys - clip)


def _back_and_forth(time: int | np.ndarray, frames: int) -> np.ndarray:
    """Give the frame that shows at some time, in a clip that turns round at each end."""
    return np.abs((time + frames - 1) % (2 * frames - 2) - (frames - 1))


def make_clips(
    pictures: Sequence[np.ndarray],
    clips: Sequence[np.ndarray],
    form: Form,
    pixels: int,
    rng: Rng,
    synthetic: float = 1,
    progress: bool = False,
) -> np.ndarray:
    """Make ``(n, frames, side, side)`` clips whose last frames have about ``pixels`` in all."""
    require_frames(clips)
    still_side = tile_side(pictures, form.tile)
    side = min(still_side, form.crop, *(min(clip.shape[1:]) for clip in clips))

    def scene() -> np.ndarray:
        picture = pictures[int(rng.integers(len(pictures)))]
        photograph = through_a_camera(varied_tile(picture, still_side, rng), rng)
        return any_scene(photograph, rng, synthetic)

    made = np.empty((math.ceil(pixels / side**2), _CLIP_FRAMES, side, side), np.float16)
    for index in progress_bar("making clips", progress, range(len(made))):
        if clips and rng.random() < _REAL_SHARE:
            source = clips[int(rng.integers(len(clips)))]
            frames = min(len(source), _CLIP_FRAMES)
            times = _back_and_forth(np.arange(_CLIP_FRAMES), frames)
            clip = motion.excerpt(source, side, rng, frames)[times]
        else:
            clip = _filmed(scene, side, rng)
        made[index] = 1 - clip if rng.random() < _INVERTED_SHARE else clip
    return made


def from_no_history(scenes: np.ndarray, form: Form, rng: Rng) -> VideoExamples:
    """Capture the first frames of some clips, for validation and for calibration."""
    scenes = scenes[:, :_SCORED_AFTER]
    planes, whites = any_light(len(scenes), rng, form.usual_photons)
    rates = scenes * whites[:, None].astype(np.float32)
    counts = spad_counts(rates, planes[:, None], rng)
    history = np.zeros((len(scenes), *scenes.shape[2:], 2), np.float32)
    resets = np.zeros(scenes.shape[:2], bool)
    return VideoExamples(rates[:, -1], counts, scenes, planes, whites, history, resets)


@dataclass(eq=False)
class Streams:
    """Each stream plays one of the ``clips`` in some light, until a cut or a restart."""

    clips: np.ndarray
    photons: tuple[float, float]

    def __post_init__(self) -> None:
        empty = np.zeros((*self.clips.shape[2:], 2), np.float32)
        self._settings = np.zeros((_STREAMS, _DIMMING + 1))
        self._histories = [empty] * _STREAMS
        self._playing = np.zeros(0, int)

    def crops(self, number: int, rng: Rng) -> Batch:
        """Play some streams on. ``carry`` must follow, with the histories after this batch."""
        self._playing = rng.choice(_STREAMS, number, replace=number > _STREAMS)
        self._settings = self._settings.copy()  # an earlier state may still be saved
        played = [self._play(self._settings[stream], rng) for stream in self._playing]
        rates, resets = map(np.stack, zip(*played, strict=True))
        settings = self._settings[self._playing, :, None, None]
        planes = settings[:, _PLANES].astype(np.int64)
        counts = spad_counts(rates, planes[:, None], rng)
        history = np.stack([self._histories[stream] for stream in self._playing])
        return counts, rates[:, -1], planes, settings[:, _WHITE], history, resets

    def carry(self, histories: np.ndarray | None) -> None:
        assert histories is not None
        for stream, history in zip(self._playing, histories, strict=True):
            self._histories[stream] = history

    def state(self) -> list[np.ndarray]:
        return [self._settings, *self._histories]

    def restore(self, state: list[np.ndarray]) -> None:
        self._settings, *self._histories = state

    def _play(self, settings: np.ndarray, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
        """Give a stream's next rates, and the frames at which its history is reset."""
        when = rng.integers(_STEP_FRAMES)
        is_new = not settings[_PLANES]
        restarts = is_new or rng.random() < _RESTART
        if restarts:
            planes, white = any_light(1, rng, self.photons)
            settings[[_PLANES, _WHITE, _DIMMING]] = (planes.item(), white.item(), 1)
        frames = []
        for index in range(_STEP_FRAMES):
            if index == when and (restarts or rng.random() < _CUT):
                choices = (len(self.clips), 4, 2 * _CLIP_FRAMES)
                settings[[_CLIP, _TURNS, _TIME]] = rng.integers(choices)
            elif index == when and rng.random() < _CHANGE_OF_LIGHT:
                settings[_DIMMING] = motion.dimming(rng) if settings[_DIMMING] == 1 else 1
            settings[_TIME] += 1
            clip = self.clips[int(settings[_CLIP])]
            shown = _back_and_forth(int(settings[_TIME]), _CLIP_FRAMES)
            frame = np.rot90(clip[shown], int(settings[_TURNS]))
            frames.append(frame.astype(np.float32) * float(settings[_WHITE] * settings[_DIMMING]))
        return np.stack(frames), restarts & (np.arange(_STEP_FRAMES) == when)
