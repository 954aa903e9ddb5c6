"""The demo's colour picture: a dim photograph through a Bayer filter."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..model.io.models import COLOUR_MODEL, load_model
from ..model.io.pictures import colour_demo_picture, contact_sheet, to_bytes, write_picture
from ..model.io.png import write_png
from ..model.physics.cfa import BAYER, RED
from ..model.support.files import writing
from .evaluation import Trial

_PLANES = 256
_WHITE = 0.1  # photons a plane
_VIEW = np.s_[8:392, 108:492]
_METHODS = {"blur": "demosaiced and blurred", "mlnet": COLOUR_MODEL}


def demo_colour(folder: Path) -> tuple[Path, dict[str, float]]:
    """Write ``demo-colour.png`` and the sample ``colour.png``. Returns the first, and its PSNRs."""
    photograph = colour_demo_picture()[_VIEW]
    write_picture(folder / "colour.png", photograph, 1)
    model = load_model(COLOUR_MODEL).with_cfa(BAYER).with_planes(_PLANES)
    captured = Trial.capture("demo", photograph, model.sensor.at_peak(_WHITE), seed=0)
    trial = replace(captured, any_planes=True)

    is_own = BAYER.codes(*trial.ones.shape)[..., None] == RED + np.arange(3)
    mosaic = is_own * trial.ones[..., None] / _PLANES
    panels = {
        f"White is {_WHITE} photons a plane": to_bytes(photograph, 1),
        f"Sum of {_PLANES} planes, {BAYER.name}": to_bytes(mosaic, _WHITE),
    }
    scores = {}
    for method, title in _METHODS.items():
        picture, score = trial.run(method, model)
        scores[title] = score.psnr
        panels[f"{title}, {score.psnr:.2f} dB"] = to_bytes(picture, _WHITE)
    path = folder / "demo-colour.png"
    with writing(path) as scratch:
        write_png(scratch, contact_sheet(panels, columns=2))
    return path, scores
