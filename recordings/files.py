"""From a capture on disk to frames, or to pictures on disk, in bounded memory."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from ..model.io.by_name import checked_by_name
from ..model.model import Engine, Model
from ..model.physics.sensor import Sensor
from ..model.planes import any_planes, sensor_of
from ..model.solvers.settings import Solver
from ..model.support.errors import JotnetWarning
from ..model.support.files import PathLike
from .calibration import Calibration
from .job import Job, open_job
from .readers.layout import Layout
from .steps import AUTO
from .steps.framing import Framing
from .steps.mask import BadPixels
from .steps.tone import Display
from .white import choose_white
from .writers.formats import choose_writer
from .writers.video import Video


@dataclass(frozen=True)
class Written:
    """How many pictures of what size were written, and what the user should know of the capture.

    ``planes`` is the number that each picture was made from, and ``white`` the rate that is white
    in a PNG or an MP4, whether given or chosen. ``masked`` is the number of pixels left out.
    """

    pictures: int
    width: int
    height: int
    notes: list[str] = field(default_factory=list)
    planes: int | None = field(default=None, compare=False)
    white: float | None = field(default=None, compare=False)
    masked: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Presentation:
    """How frames are cropped and toned. With ``automatic_white``, the display's is provisional."""

    framing: Framing
    display: Display
    automatic_white: bool

    @classmethod
    def of(
        cls,
        subject: Model | Sensor,
        framing: Framing,
        white: float | str | None,
        tone: str | None,
        bit_depth: int,
        video_fps: float,
    ) -> "Presentation":
        """Fill in the white level and the tone that suit a model or a sensor."""
        sensor = sensor_of(subject)
        if any_planes(subject):
            usual_white: float | str = AUTO
            usual_tone = "srgb"
        else:
            usual_white = sensor.peak
            usual_tone = "log" if sensor.high_dynamic_range else "linear"
        white = usual_white if white is None else white
        level = sensor.peak if white == AUTO else white
        display = Display(level, tone or usual_tone, bit_depth, video_fps)  # type: ignore[arg-type]
        return cls(framing, display, white == AUTO)


def write_job(job: Job, output: PathLike, presentation: Presentation) -> Written:
    """Make a job's frames, and write them as they come."""
    exposures = job.exposures
    framing = presentation.framing
    height, width = framing.size(*exposures.size)
    has_time_axis = exposures.count > 1 or exposures.leftover > 0
    video = Video(exposures.count, has_time_axis, presentation.display)
    writer = choose_writer(output, video, exposures.recording.inputs)

    with closing(job.frames()) as made:
        frames: Iterator[np.ndarray] = made
        if writer.for_display and presentation.automatic_white:
            white, frames = choose_white(job, frames, framing)
            video = replace(video, display=replace(video.display, white=white))
        writer.write(output, map(framing, frames), video)

    bad = job.reconstructor.steps_for(exposures.recording).bad
    return Written(
        pictures=exposures.count,
        width=width,
        height=height,
        notes=job.doubts + job.closing_notes(),
        planes=exposures.sensor.frames,
        white=video.display.white if writer.for_display else None,
        masked=0 if bad is None else int(bad.sum()),
    )


@checked_by_name
def reconstruct_file(
    capture: PathLike,
    output: PathLike,
    model: Model | Sensor,
    *,
    planes: int | None = None,
    layout: Layout | None = None,
    frames: slice | None = None,
    bad_pixels: BadPixels = None,
    calibration: Calibration | None = None,
    method: str = "mlnet",
    engine: str | Engine | None = None,
    solver: Solver | None = None,
    rotate: int = 0,
    crop: tuple[int, int, int, int] | None = None,
    flip: str | None = None,
    white: float | str | None = None,
    tone: str | None = None,
    bit_depth: int = 8,
    video_fps: float = 30,
    scheduler: str | None = None,
    progress: bool = False,
) -> Written:
    """Make a picture of each K planes of a capture file or folder, and write them as they come.

    For ``spad`` and ``spad-video``, K is ``planes``; by default 256, or all of a shorter capture.
    Methods other than ``mlnet`` also take a ``Sensor`` in place of the model.

    ``frames`` is a range of stored images. ``engine`` is a name or a board's ``Connection``; by
    default ``fixed``, or ``float`` where that cannot run. ``solver.stride`` also applies to
    independent patches. ``scheduler`` is a Dask cluster's address.

    ``bad_pixels`` is a mask, ``"auto"`` to find hot pixels in the capture, or a list of those. A
    ``calibration`` adds its mask, and its dark rates are taken off the pictures.

    A picture is cropped to (left, top, width, height), rotated anticlockwise in degrees, and then
    flipped. PNG and MP4 take a ``white`` in photons or ``"auto"``, and a ``tone`` of ``linear``,
    ``srgb`` or ``log``. For ``spad`` they are by default automatic and sRGB.
    """
    framing = Framing(crop, rotate, flip)
    presentation = Presentation.of(model, framing, white, tone, bit_depth, video_fps)
    with open_job(
        capture,
        model,
        planes=planes,
        layout=layout,
        frames=frames,
        bad_pixels=bad_pixels,
        calibration=calibration,
        method=method,
        engine=engine,
        solver=solver,
        scheduler=scheduler,
        progress=progress,
    ) as job:
        return write_job(job, output, presentation)


@checked_by_name
def reconstruct_frames(
    capture: PathLike,
    model: Model | Sensor,
    *,
    planes: int | None = None,
    layout: Layout | None = None,
    frames: slice | None = None,
    bad_pixels: BadPixels = None,
    calibration: Calibration | None = None,
    method: str = "mlnet",
    engine: str | Engine | None = None,
    solver: Solver | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Iterator[np.ndarray]:
    """Yield the frames that ``reconstruct_file`` would write, in photons per jot per plane.

    The capture is opened when the first frame is asked for. Each note about it is a warning.
    """
    with open_job(
        capture,
        model,
        planes=planes,
        layout=layout,
        frames=frames,
        bad_pixels=bad_pixels,
        calibration=calibration,
        method=method,
        engine=engine,
        solver=solver,
        scheduler=scheduler,
        progress=progress,
    ) as job:
        for note in job.doubts:
            warnings.warn(note, JotnetWarning, stacklevel=2)
        yield from job.frames()
        for note in job.closing_notes():
            warnings.warn(note, JotnetWarning, stacklevel=2)
