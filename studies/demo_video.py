"""A short SPAD video: the raw sums, ``spad``, ``spad-video`` and ``spad-motion``, side by side."""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from ..model import simulate, write_capture
from ..model.io.models import load_model
from ..model.io.pictures import contact_sheet, demo_picture, to_bytes
from ..model.physics.shake import shake
from ..model.solvers.spad import binned
from ..model.support.files import writing
from ..recordings.steps.tone import Display
from ..recordings.writers.mp4 import write_mp4
from ..recordings.writers.video import OutputFrame, Video
from .clips import UNSCORED, ClipTrial

_MODELS = ("spad", "spad-video", "spad-motion")
_PLANES = 16
_WHITE = 0.5  # photons a plane
_FRAMES = 60
_FPS = 20
_PAN_STARTS = 40  # the frame
_SIDE = 256
_SHAKE = 1  # pixels a frame
_DISC_RADIUS = 28  # pixels
# Noise does not compress, so the WebP has only every second frame, at a low quality.
_WEBP_STEP = 2
_WEBP_QUALITY = 30
# The row and column of each pixel of the sample recording that is stuck at one.
_HOT_PIXELS = ((9, 101), (40, 17), (77, 64), (115, 90))


def panned_clip() -> np.ndarray:
    """Film the demo's photograph behind a disc that crosses it. Then the camera pans."""
    photograph = demo_picture()
    rows, columns = np.indices((_SIDE, _SIDE))
    scenes = []
    for time in range(_FRAMES):
        pan = 0.6 * max(time - _PAN_STARTS, 0)
        scenes.append(
            ndimage.map_coordinates(photograph, [rows + 48, columns + 112 + pan], order=1)
        )
    return _behind_a_disc(np.stack(scenes))


def hand_held_clip() -> np.ndarray:
    """Film the same with a camera that shakes."""
    photograph = demo_picture()[:384, :480]
    return _behind_a_disc(shake(photograph, _SHAKE, frames=_FRAMES, size=(_SIDE, _SIDE)))


def _behind_a_disc(scenes: np.ndarray) -> np.ndarray:
    rows, columns = np.indices(scenes.shape[1:])
    frames = []
    for time, scene in enumerate(scenes):
        disc_x = 6.0 * time - 30
        disc_y = 190 - 50 * np.sin(time / 14)
        radius = np.hypot(rows - disc_y, columns - disc_x)
        opacity = (_DISC_RADIUS - radius).clip(0, 1)
        rings = 0.55 + 0.4 * np.cos(radius / 2.5)
        frames.append(scene + opacity * (rings - scene))
    return np.stack(frames)


def write_sample_recording(folder: Path) -> Path:
    """Write the clip as a 128×128 SPAD array with a few hot pixels would record it.

    The file is ``recording.npy``, a photon cube with eight pixels to a byte. Returns its path.
    """
    model = load_model("spad")
    clip = panned_clip().reshape(_FRAMES, 128, 2, 128, 2).mean(axis=(2, 4))
    captures = [
        simulate(frame, model, planes=_PLANES, peak=_WHITE, seed=seed)
        for seed, frame in enumerate(clip)
    ]
    planes = np.concatenate(captures)
    for row, column in _HOT_PIXELS:
        planes[:, row, column] = 1
    path = folder / "recording.npy"
    write_capture(path, np.packbits(planes, axis=2))
    return path


def demo_video(folder: Path) -> tuple[Path, dict[str, float]]:
    """Write ``demo-video.mp4`` and a smaller WebP. Return the first, and each mean PSNR."""
    models = [load_model(name).with_planes(_PLANES) for name in _MODELS]
    trial = ClipTrial.capture("the demo", hand_held_clip(), models[0].sensor.at_peak(_WHITE), 0)
    videos = {f"{_PLANES} planes": binned(trial.sensor, trial.ones)}
    videos |= {model.name: trial.network(model) for model in models}
    scores = {name: float(trial.psnrs(video)[UNSCORED:].mean()) for name, video in videos.items()}

    titled = {f"{name}, {scores[name]:.1f} dB": video for name, video in videos.items()}
    sheets = []
    for time in range(_FRAMES):
        panels = {title: to_bytes(video[time], _WHITE) for title, video in titled.items()}
        sheets.append(contact_sheet(panels, columns=2))
    path = folder / "demo-video.mp4"
    display = Display(255, "linear")
    frames = (OutputFrame(number, sheet, display) for number, sheet in enumerate(sheets))
    write_mp4(path, frames, Video(_FRAMES, fps=_FPS))
    _write_webp(path.with_suffix(".webp"), sheets)
    return path, scores


def _write_webp(path: Path, frames: list[np.ndarray]) -> None:
    first, *rest = [Image.fromarray(frame) for frame in frames[::_WEBP_STEP]]
    milliseconds = 1000 * _WEBP_STEP // _FPS
    with writing(path) as scratch:
        first.save(
            scratch, save_all=True, append_images=rest, duration=milliseconds, quality=_WEBP_QUALITY
        )
