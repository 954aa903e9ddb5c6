"""A first look at a SPAD recording."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ..io.captures.display import Display, automatic_white
from ..io.captures.exposures import Exposures
from ..io.captures.layout import Layout
from ..io.captures.recording import Recording
from ..io.models import load_model
from ..io.pictures import contact_sheet, write_png
from ..physics.hot_pixels import rates_of
from ..physics.stabilization import MOST_PLANES
from ..support.files import PathLike, check_output, refuse_overwriting, writing
from .cpu import FIXED
from .defects import hot_pixels_in, is_notable

_PHOTONS = 16  # in a pixel of a frame, for a clear picture
_SHEET_FRAMES, _PLANES_FOR_LIGHT = 12, 256


@dataclass(frozen=True)
class Inspection:
    """How a recording was read. It has ``images``, each of ``summed`` planes or else of one.

    ``rate`` is its mean in photons a plane, and ``planes`` the number to suggest for a frame.
    """

    files: list[str]
    images: int
    summed: int | None
    width: int
    height: int
    colour: bool
    rate: float
    hot_pixels: int
    needs_mask: bool
    planes: int
    notes: list[str]


def inspect_capture(
    capture: PathLike,
    layout: Layout | None = None,
    *,
    frames: slice | None = None,
    sheet: PathLike | None = None,
) -> Inspection:
    """Its light and hot pixels are from its start. ``sheet`` is a PNG for frames from all of it."""
    with closing(Recording(capture, layout)) as recording:
        if sheet is not None:
            refuse_overwriting(check_output(sheet, (".png",)), *recording.inputs)
        exposures = Exposures.of_spad(recording, frames)
        each, hot = exposures.summed or 1, hot_pixels_in(exposures)
        ones, planes = exposures.total(_PLANES_FOR_LIGHT)
        rate = _mean_rate(ones[:, ~hot], planes)
        wanted = 2 ** np.ceil(np.log2(_PHOTONS / max(rate, 1e-9) / each))
        images = int(np.clip(wanted, 1, min(exposures.images, MOST_PLANES // each)))
        if sheet is not None:
            _draw(sheet, Exposures.of_spad(recording, frames, images * each), hot)
    _, height, width = recording.shape
    files, notes = list(map(str, recording.files)), [*recording.notes, *exposures.notes]
    read = exposures.images, exposures.summed, width, height, recording.colour
    return Inspection(files, *read, rate, int(hot.sum()), is_notable(hot), images * each, notes)


def _mean_rate(ones: np.ndarray, planes: int) -> float:
    """With a few planes a pixel's own rate is biased, and so they are pooled."""
    if planes < 16:
        return float(rates_of(ones.sum(), planes * ones.size))
    return float(rates_of(ones, planes).mean())


def _draw(path: PathLike, exposures: Exposures, hot: np.ndarray) -> None:
    model, pictures = load_model("spad").with_planes(exposures.sensor.frames), {}
    for index in exposures.spread(_SHEET_FRAMES):
        channels = FIXED.run(exposures.ones(index)[..., None], model, hot if hot.any() else None)
        pictures[f"Frame {index:,}"] = exposures.picture(channels)
    display = Display(automatic_white(pictures.values()), "srgb", 8, 1)
    panels = {title: display.levels(picture) for title, picture in pictures.items()}
    with writing(path) as scratch:
        write_png(scratch, contact_sheet(panels, columns=min(len(panels), 4)))
