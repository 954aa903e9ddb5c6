"""A short SPAD video: the raw sums, ``spad`` and ``spad-video``, side by side."""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from ..model import simulate, write_capture
from ..model.io.models import load_model
from ..model.io.pictures import contact_sheet, demo_picture, to_bytes
from ..model.solvers.spad import binned
from ..model.support.files import writing
from ..recordings.steps.tone import Display
from ..recordings.writers.mp4 import write_mp4
from ..recordings.writers.video import Video
from .clips import UNSCORED, ClipTrial

_PLANES, _WHITE, _FRAMES, _FPS = 16, 0.5, 60, 20
# The row and column of each pixel of the sample recording that is stuck at one.
_HOT_PIXELS = ((9, 101), (40, 17), (77, 64), (115, 90))


def demo_clip() -> np.ndarray:
    """The demo's photograph behind a disc that crosses it. Then the camera pans."""
    photograph, frames = demo_picture(), []
    rows, columns = np.indices((256, 256))
    for time in range(_FRAMES):
        pan, x, y = 0.6 * max(time - 40, 0), 6.0 * time - 30, 190 - 50 * np.sin(time / 14)
        scene = ndimage.map_coordinates(photograph, [rows + 48, columns + 112 + pan], order=1)
        radius = np.hypot(rows - y, columns - x)
        frames.append(
            scene + (28 - radius).clip(0, 1) * (0.55 + 0.4 * np.cos(radius / 2.5) - scene)
        )
    return np.stack(frames)


def write_sample_recording(folder: Path) -> Path:
    """Write the clip as a 128×128 SPAD array with a few hot pixels would record it.

    The file is ``recording.npy``, a photon cube with eight pixels to a byte. Returns its path.
    """
    model = load_model("spad")
    clip = demo_clip().reshape(_FRAMES, 128, 2, 128, 2).mean(axis=(2, 4))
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
    """Writes ``demo-video.mp4``, and a smaller WebP. Returns the first, and each mean PSNR."""
    models = [load_model(name).with_planes(_PLANES) for name in ("spad", "spad-video")]
    trial = ClipTrial.capture("the demo", demo_clip(), models[0].sensor.at_peak(_WHITE), 0)
    videos = {f"{_PLANES} planes": binned(trial.sensor, trial.ones)}
    videos |= {model.name: trial.network(model) for model in models}
    scores = {name: float(trial.psnrs(one)[UNSCORED:].mean()) for name, one in videos.items()}

    def sheet(time: int) -> np.ndarray:
        panels = {f"{n}, {scores[n]:.1f} dB": to_bytes(v[time], _WHITE) for n, v in videos.items()}
        return contact_sheet(panels, columns=3)

    sheets, path = list(map(sheet, range(_FRAMES))), folder / "demo-video.mp4"
    write_mp4(path, iter(sheets), Video(_FRAMES, True, Display(255, "linear", 8, _FPS)))
    first, *rest = map(Image.fromarray, sheets[::2])  # noise does not compress
    with writing(path.with_suffix(".webp")) as scratch:
        first.save(scratch, save_all=True, append_images=rest, duration=2000 // _FPS, quality=30)
    return path, scores
