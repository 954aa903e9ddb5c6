"""One photograph through all three engines, from the low-light sensor and from a SPAD array."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..hw.planning import plan
from ..model.engines.cpu import CPU_ENGINES, FIXED
from ..model.engines.samples import simulate
from ..model.io.models import load_model
from ..model.io.pictures import contact_sheet, demo_picture, to_bytes, write_picture
from ..model.io.png import write_png
from ..model.physics.metrics import psnr
from ..model.support.arguments import checked
from ..model.support.files import PathLike, make_folder, writing
from ..sim.engine import ENGINES, RTL, run_core
from ..sim.tools.verilator import missing_tools
from .demo_colour import demo_colour
from .demo_video import demo_video, write_sample_recording

_TITLES = {"float": "Float", "fixed": "Fixed point", "rtl": "Simulated gateware"}
_SPAD_PLANES = 256
_SPAD_WHITE = 0.05  # photons a plane: so dim that the plain sum is visibly noisy
_SPAD_ZOOM = 4  # makes its panels as large as the low-light ones


@dataclass(frozen=True)
class DemoResult:
    """What the demo measured, and the files that it wrote.

    ``psnr`` has each engine's score, and ``mismatches`` counts the pixels in which ``rtl`` and
    ``fixed`` differ. The ``spad_`` fields are the same for the SPAD capture. ``video_psnr`` is of
    each panel of the ``video``. ``photo`` and ``recording`` are samples to try other commands on.
    ``colour_psnr`` is of the panels of the ``colour_picture``.

    ``missing_tools`` says what the simulator lacks, and how to get it. If it lacks anything, the
    ``rtl`` engine has not run: it has no PSNR and no mismatches, and the cycles are the plan's.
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
    photo: Path | None = None
    recording: Path | None = None
    missing_tools: tuple[str, ...] = ()
    colour_picture: Path | None = None
    colour_psnr: dict[str, float] = field(default_factory=dict)


class _Comparison(NamedTuple):
    """The engines' pictures of one capture, their PSNRs, and the pixels that ``rtl`` has wrong."""

    panels: dict[str, np.ndarray]
    psnr: dict[str, float]
    mismatches: int


@checked
def demo(output: PathLike = "out/demo", *, progress: bool = False) -> DemoResult:
    """Capture and reconstruct a photograph with ``lowlight`` and with ``spad``.

    It writes ``demo.png``, ``demo-spad.png``, ``demo-colour.png`` and a moving camera's
    ``demo-video.mp4``. It also leaves samples: ``photo.png``, ``colour.png``, and
    ``recording.npy``, which holds packed bit-planes. Where gateware cannot be simulated, only the
    float and fixed engines run.
    """
    folder = make_folder(output)
    missing = missing_tools()
    photo = folder / "photo.png"
    write_picture(photo, _small_photograph(), 1)
    recording = write_sample_recording(folder)

    low_light, cycles_per_pixel = _low_light(with_rtl=not missing, progress=progress)
    spad = _spad(with_rtl=not missing, progress=progress)
    picture = _write_sheet(folder / "demo.png", low_light)
    spad_picture = _write_sheet(folder / "demo-spad.png", spad)
    video, video_psnr = demo_video(folder)
    colour_picture, colour_psnr = demo_colour(folder)
    return DemoResult(
        psnr=low_light.psnr,
        mismatches=low_light.mismatches,
        cycles_per_pixel=cycles_per_pixel,
        picture=picture,
        spad_psnr=spad.psnr,
        spad_mismatches=spad.mismatches,
        spad_picture=spad_picture,
        video=video,
        video_psnr=video_psnr,
        photo=photo,
        recording=recording,
        missing_tools=tuple(missing),
        colour_picture=colour_picture,
        colour_psnr=colour_psnr,
    )


def _write_sheet(path: Path, comparison: _Comparison) -> Path:
    with writing(path) as scratch:
        write_png(scratch, contact_sheet(comparison.panels, columns=3))
    return path


def _small_photograph() -> np.ndarray:
    """Return the middle of the photograph, binned to 128×128 pixels."""
    return demo_picture()[48:304, 112:368].reshape(128, 2, 128, 2).mean(axis=(1, 3))


def _low_light(with_rtl: bool, progress: bool) -> tuple[_Comparison, float]:
    """Compare the engines on the whole photograph, and give the core's cycles a pixel."""
    model = load_model()
    peak = model.sensor.peak
    photograph = demo_picture()
    height, width = photograph.shape
    capture = simulate(photograph, model)
    pictures = {engine.name: engine.reconstruct(capture, model) for engine in CPU_ENGINES}

    core = plan(model, width=width, height=height)
    cycles_per_pixel = core.cycles_per_frame / core.frame.pixels
    mismatches = 0
    if with_rtl:
        # The second frame gives the steady rate.
        gateware = run_core(core, np.stack([model.counts(capture)] * 2), progress)
        frames = core.datapath.output.format.real(gateware.pixels)
        pictures[RTL.name] = frames[0]
        cycles_per_pixel = gateware.cycles_per_pixel
        mismatches = int(np.count_nonzero(frames != pictures[FIXED.name]))
    scores = {name: psnr(picture, photograph * peak, peak) for name, picture in pictures.items()}

    side = model.sensor.oversampling
    top = height * side // 5
    left = width * side * 2 // 5
    detail = capture[0, top : top + height, left : left + width]
    ones = model.sensor.count_ones(capture)
    totals = ones.reshape(height, side, width, side).sum(axis=(1, 3))
    panels = {
        "Photograph": to_bytes(photograph, 1),
        "One bit-plane (detail)": to_bytes(detail, 1),
        "Ones in each pixel": to_bytes(totals, model.sensor.frames * side**2),
    }
    panels |= _results(pictures, scores, peak)
    return _Comparison(panels, scores, mismatches), cycles_per_pixel


def _spad(with_rtl: bool, progress: bool) -> _Comparison:
    """Compare the engines on a small picture, because this core is far slower to simulate."""
    model = load_model("spad")
    white = _SPAD_WHITE
    photograph = _small_photograph()
    engines = ENGINES if with_rtl else CPU_ENGINES
    capture = simulate(photograph, model, planes=_SPAD_PLANES, peak=white)
    pictures = {
        engine.name: engine.reconstruct(capture, model, progress=progress) for engine in engines
    }
    scores = {name: psnr(picture, photograph * white, white) for name, picture in pictures.items()}

    mean = capture.mean(axis=0)
    plain = f"Sum of {_SPAD_PLANES} planes, {psnr(mean, photograph * white, white):.2f} dB"
    panels = {
        f"Photograph; white is {white} photons a plane": to_bytes(photograph, 1),
        "One bit-plane of a SPAD array": to_bytes(capture[0], 1),
        plain: to_bytes(mean, white),
    }
    panels |= _results(pictures, scores, white)
    zoom = np.ones((_SPAD_ZOOM, _SPAD_ZOOM), np.uint8)
    zoomed = {title: np.kron(panel, zoom) for title, panel in panels.items()}
    mismatches = 0
    if with_rtl:
        mismatches = int(np.count_nonzero(pictures[RTL.name] != pictures[FIXED.name]))
    return _Comparison(zoomed, scores, mismatches)


def _results(
    pictures: dict[str, np.ndarray], scores: dict[str, float], white: float
) -> dict[str, np.ndarray]:
    """Make a panel of each engine's picture, under a title with its PSNR."""
    return {
        f"{_TITLES[engine]}, {scores[engine]:.2f} dB": to_bytes(picture, white)
        for engine, picture in pictures.items()
    }
