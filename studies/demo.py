"""One photograph through all three engines."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..hw.planning import plan
from ..model.engines.cpu import CPU_ENGINES, FIXED
from ..model.engines.samples import simulate
from ..model.io.models import load_model
from ..model.io.pictures import demo_picture, to_bytes
from ..model.physics.metrics import psnr
from ..model.support.files import PathLike, make_folder, writing
from ..sim.engine import RTL, run_core

_CAPTION_HEIGHT, _GAP = 36, 6


@dataclass(frozen=True)
class DemoResult:
    """Each engine's PSNR, the pixels in which ``rtl`` and ``fixed`` differ, and the PNG."""

    psnr: dict[str, float]
    mismatches: int
    cycles_per_pixel: float
    picture: Path


def demo(output: PathLike = "out/demo", *, progress: bool = False) -> DemoResult:
    """Capture and reconstruct a photograph with ``lowlight``, and write ``demo.png`` there."""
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
    for engine, title in zip(pictures, ("Float", "Fixed point", "Simulated gateware"), strict=True):
        panels[f"{title}, {scores[engine]:.2f} dB"] = to_bytes(pictures[engine], peak)
    path = make_folder(output) / "demo.png"
    with writing(path) as scratch:
        _side_by_side(panels, columns=3).save(scratch, optimize=True)
    mismatches = int(np.count_nonzero(frames != pictures[FIXED.name]))
    return DemoResult(scores, mismatches, gateware.cycles_per_pixel, path)


def _side_by_side(panels: dict[str, np.ndarray], columns: int) -> Image.Image:
    height, width = next(iter(panels.values())).shape
    across, down = width + _GAP, height + _CAPTION_HEIGHT
    sheet = Image.new("L", (columns * across - _GAP, -(-len(panels) // columns) * down), 255)
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(22)
    for index, (caption, panel) in enumerate(panels.items()):
        x, y = index % columns * across, index // columns * down
        draw.text((x + 4, y + 6), caption, font=font, fill=0)
        sheet.paste(Image.fromarray(panel), (x, y + _CAPTION_HEIGHT))
    return sheet
