"""Running one of the paper's experiments."""

from collections.abc import Sequence
from dataclasses import asdict

from ...model.io.pictures import demo_picture
from ...model.io.tables import write_json
from ...model.support.arguments import checked
from ...model.support.arrays import Scene
from ...model.support.errors import JotnetError, require_choice, require_whole
from ...model.support.files import PathLike, writing_folder
from ..evaluation import installed
from .exposures import PLANES, exposures
from .findings import Finding, Setup
from .hdr import hdr
from .lowlight import lowlight

EXPERIMENTS = {"lowlight": 256, "exposures": 128, "hdr": 96}
"""Each experiment, with the side of the square that it takes by default."""
_ITERATIONS = 400
_QUICK_ITERATIONS = 30
_QUICK_CROP = 24
_QUICK_PLANES = (1, 32)


@checked
def reproduce(
    experiment: str,
    output: PathLike,
    *,
    picture: Scene | None = None,
    crop: int | None = None,
    frames: Sequence[int] | None = None,
    bm3d: bool = True,
    quick: bool = False,
    seed: int = 0,
    progress: bool = False,
) -> list[Finding]:
    """Run ``lowlight``, ``exposures`` or ``hdr``, and write its PNG and JSON to a folder.

    It takes the middle ``crop`` pixels each way of a picture from 0 to 1, by default the demo's.
    ``frames`` are the values of K for ``exposures``. BM3D is left out unless it is installed.
    ``quick`` shows only that the experiment runs.
    """
    require_choice("the experiment", experiment, EXPERIMENTS)
    if frames and experiment != "exposures":
        raise JotnetError("only the exposures experiment takes numbers of planes")
    if crop is None:
        crop = _QUICK_CROP if quick else EXPERIMENTS[experiment]
    require_whole("the crop", crop, 16, 10**6)
    if picture is None:
        picture = demo_picture(hdr=experiment == "hdr")
    height, width = picture.shape
    top = max(height - crop, 0) // 2
    left = max(width - crop, 0) // 2
    picture = picture[top : top + crop, left : left + crop]

    bm3d = bm3d and not quick and bool(installed(["bm3d"]))
    iterations = _QUICK_ITERATIONS if quick else _ITERATIONS
    with writing_folder(output) as folder:
        plot = folder / f"{experiment}.png"
        setup = Setup(picture, plot, iterations, bm3d, seed, progress)
        if experiment == "exposures":
            usual_planes = _QUICK_PLANES if quick else PLANES
            findings, plotted = exposures(setup, frames or usual_planes)
        elif experiment == "lowlight":
            findings, plotted = lowlight(setup)
        else:
            findings, plotted = hdr(setup)
        facts = {
            "size": picture.shape[::-1],
            "seed": seed,
            "findings": [asdict(finding) for finding in findings],
        }
        write_json(plot.with_suffix(".json"), facts | plotted)
    return findings
