"""One photograph through all three engines, from the low-light sensor and from a SPAD array."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..hw.planning import plan
from ..model.engines.cpu import CPU_ENGINES, FIXED
from ..model.engines.samples import simulate
from ..model.io.models import load_model
from ..model.io.pictures import contact_sheet, demo_picture, to_bytes, write_png
from ..model.physics.metrics import psnr
from ..model.support.files import PathLike, make_folder, writing
from ..sim.engine import ENGINES, RTL, run_core
from .demo_video import demo_video

_TITLES = ("Float", "Fixed point", "Simulated gateware")
_SPAD_PLANES, _SPAD_WHITE, _SPAD_ZOOM = 256, 0.05, 4


@dataclass(frozen=True)
class DemoResult:
    """Each engine's PSNR, the pixels in which ``rtl`` and ``fixed`` differ, and the PNG.

    The ``spad_`` fields are the same for the SPAD capture. ``video_psnr`` is of each panel of the
    ``video``.
    """

    psnr: dict[str, float]
    mismatches: int
    cycles_per_pixel: float
    picture: Path
    spad_psnr: dict[str, float] = field(default_factory=dict)
    spad_mismatches: int = 0
    spad_picture: Path | None = None
    video: Path | None = None
    video_psnr: dict[str, float] = field(default_factory=dict)


def demo(output: PathLike = "out/demo", *, progress: bool = False) -> DemoResult:
    """Capture and reconstruct a photograph with ``lowlight`` and with ``spad``.

    It writes ``demo.png``, ``demo-spad.png`` and, with ``spad-video``, ``demo-video.mp4``.
    """
    folder = make_folder(output)
    panels, scores, mismatches, cycles_per_pixel = _low_light(progress)
    spad_panels, spad_scores, spad_mismatches = _spad(progress)
    path, spad_path = folder / "demo.png", folder / "demo-spad.png"
    for target, shown in ((path, panels), (spad_path, spad_panels)):
        with writing(target) as scratch:
            write_png(scratch, contact_sheet(shown, columns=3))
    spad = spad_scores, spad_mismatches, spad_path
    return DemoResult(scores, mismatches, cycles_per_pixel, path, *spad, *demo_video(folder))


def _low_light(progress: bool) -> tuple[dict[str, np.ndarray], dict[str, float], int, float]:
    model, photograph = load_model(), demo_picture()
    peak, (height, width) = model.sensor.peak, photograph.shape
    capture = simulate(photograph, model)
    pictures = {engine.name: engine.reconstruct(capture, model) for engine in CPU_ENGINES}

    # The second frame gives the steady rate.
    core = plan(model, width=width, height=height)
    gateware = run_core(core, np.stack([model.counts(capture)] * 2), progress)
    frames = core.datapath.output.format.real(gateware.pixels)
    pictures[RTL.name] = frames[0]
    scores = {name: psnr(picture, photograph * peak, peak) for name, picture in pictures.items()}

    s = model.sensor.oversampling
    top, left = height * s // 5, width * s * 2 // 5
    totals = model.sensor.count_ones(capture).reshape(height, s, width, s).sum(axis=(1, 3))
    panels = {
        "Photograph": to_bytes(photograph, 1),
        "One bit-plane (detail)": to_bytes(capture[0, top:, left:][:height, :width], 1),
        "Ones in each pixel": to_bytes(totals, model.sensor.frames * s * s),
    }
    panels |= _results(pictures, scores, peak)
    mismatches = int(np.count_nonzero(frames != pictures[FIXED.name]))
    return panels, scores, mismatches, gateware.cycles_per_pixel


def _spad(progress: bool) -> tuple[dict[str, np.ndarray], dict[str, float], int]:
    """On 128×128 pixels, because this core is far slower to simulate."""
    model, white = load_model("spad"), _SPAD_WHITE
    photograph = demo_picture()[48:304, 112:368].reshape(128, 2, 128, 2).mean(axis=(1, 3))
    capture = simulate(photograph, model, planes=_SPAD_PLANES, peak=white)
    pictures = {e.name: e.reconstruct(capture, model, progress=progress) for e in ENGINES}
    scores = {name: psnr(picture, photograph * white, white) for name, picture in pictures.items()}

    mean = capture.mean(axis=0)
    plain = f"Sum of {_SPAD_PLANES} planes, {psnr(mean, photograph * white, white):.2f} dB"
    panels = {
        f"Photograph; white is {white} photons a plane": to_bytes(photograph, 1),
        "One bit-plane of a SPAD array": to_bytes(capture[0], 1),
        plain: to_bytes(mean, white),
    } | _results(pictures, scores, white)
    zoom = np.ones((_SPAD_ZOOM, _SPAD_ZOOM), np.uint8)
    mismatches = int(np.count_nonzero(pictures[RTL.name] != pictures[FIXED.name]))
    return {title: np.kron(panel, zoom) for title, panel in panels.items()}, scores, mismatches


def _results(
    pictures: dict[str, np.ndarray], scores: dict[str, float], white: float
) -> dict[str, np.ndarray]:
    return {
        f"{title}, {scores[engine]:.2f} dB": to_bytes(pictures[engine], white)
        for engine, title in zip(pictures, _TITLES, strict=True)
    }
