"""A first look at a SPAD recording."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ..model.io.by_name import checked_by_name
from ..model.io.models import COLOUR_MODEL, load_model
from ..model.io.pictures import contact_sheet
from ..model.io.png import write_png
from ..model.physics.cfa import Cfa
from ..model.physics.hot_pixels import rates_of
from ..model.physics.stabilization import MOST_PLANES
from ..model.support.files import PathLike, check_output, refuse_overwriting, writing
from .passes.defects import count_for_search, hot_pixels_in, is_notable, mosaic_notes
from .passes.exposures import Exposures, cut_into_frames
from .passes.filters import place_filter
from .readers.layout import Layout
from .readers.recording import Recording
from .reconstructor import Reconstructor
from .steps.tone import Display, automatic_white

FEW_PLANES = 16
"""With fewer planes than this, a pixel's own rate says little, and hot pixels cannot be told."""

_CLEAR_PHOTONS = 16  # in a pixel of a frame
_PLANES_FOR_LIGHT = 256
_SHEET_FRAMES = 12
_SHEET_COLUMNS = 4


@dataclass(frozen=True)
class Inspection:
    """How a recording was read. It has ``images``, each of ``summed`` planes or else of one.

    ``rate`` is its mean in photons a plane, and ``planes`` the number to suggest for a frame.
    ``mosaic`` says whether the sensor seems to have a colour filter array.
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
    mosaic: bool = False


@checked_by_name
def inspect_capture(
    capture: PathLike,
    layout: Layout | None = None,
    *,
    frames: slice | None = None,
    sheet: PathLike | None = None,
    cfa: Cfa | None = None,
) -> Inspection:
    """Say how a recording is read, and measure the light and the hot pixels at its start.

    ``sheet`` is a PNG to draw frames from all of it in. ``cfa`` is the sensor's colour filter.
    """
    with closing(Recording(capture, layout)) as recording:
        if sheet is not None:
            refuse_overwriting(check_output(sheet, (".png",)), *recording.inputs)
        exposures = cut_into_frames(recording, frames)
        ones, counted_planes = count_for_search(exposures)
        placed = place_filter(exposures, cfa) if cfa else None
        cfa = placed.cfa if placed else None
        hot = hot_pixels_in(ones, counted_planes, cfa)
        about_mosaic = [] if cfa else mosaic_notes(ones, [], recording.layout.camera)
        rate = _mean_rate(exposures, hot)
        planes = _planes_to_suggest(exposures, rate)
        if sheet is not None:
            _draw(sheet, cut_into_frames(recording, frames, planes=planes), hot, cfa)
    _, height, width = recording.shape
    return Inspection(
        files=[str(file) for file in recording.files],
        images=len(exposures.images),
        summed=exposures.counter.summed,
        width=width,
        height=height,
        colour=recording.colour,
        rate=rate,
        hot_pixels=int(hot.sum()),
        needs_mask=is_notable(hot),
        planes=planes,
        notes=[
            *recording.notes,
            *exposures.notes,
            *about_mosaic,
            *(placed.notes if placed else ()),
        ],
        mosaic=bool(about_mosaic or cfa),
    )


def _mean_rate(exposures: Exposures, hot: np.ndarray) -> float:
    ones, planes = exposures.total(_PLANES_FOR_LIGHT)
    good = ones[:, ~hot]
    if planes < FEW_PLANES:  # each pixel's own rate would be biased, so they are pooled
        return float(rates_of(good.sum(), planes * good.size))
    return float(rates_of(good, planes).mean())


def _planes_to_suggest(exposures: Exposures, rate: float) -> int:
    """Take the power of two of stored images that gives a clear picture, or all there are."""
    each = exposures.counter.planes_per_image
    wanted = 2 ** np.ceil(np.log2(_CLEAR_PHOTONS / max(rate, 1e-9) / each))
    most = min(len(exposures.images), MOST_PLANES // each)
    return int(np.clip(wanted, 1, most)) * each


def _draw(path: PathLike, exposures: Exposures, hot: np.ndarray, cfa: Cfa | None) -> None:
    reconstructor = Reconstructor(
        load_model(COLOUR_MODEL if cfa else "spad"),
        cfa=cfa,
        planes=exposures.sensor.frames,
        summed=exposures.counter.summed,
        full_scale=exposures.counter.full_scale,
        bad_pixels=hot if hot.any() else None,
    )
    numbers = exposures.spread(_SHEET_FRAMES)
    firsts = [exposures.first_image(number) for number in numbers]
    pictures = list(reconstructor.sample(exposures.recording, firsts))
    display = Display(automatic_white(pictures), "srgb")
    panels = {
        f"Frame {number:,}": display.levels(picture)
        for number, picture in zip(numbers, pictures, strict=True)
    }
    with writing(path) as scratch:
        write_png(scratch, contact_sheet(panels, columns=min(len(panels), _SHEET_COLUMNS)))
