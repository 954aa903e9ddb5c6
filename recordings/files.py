"""From a capture on disk to frames, or to pictures on disk, in bounded memory."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from ..model.io.by_name import checked_by_name
from ..model.model import Engine, Model
from ..model.physics.cfa import Cfa
from ..model.physics.sensor import Sensor
from ..model.solvers.settings import Solver
from ..model.support.errors import JotnetWarning
from ..model.support.files import PathLike
from .calibration import Calibration
from .job import open_job
from .output import Written, write_job
from .presentation import Presentation
from .readers.layout import Layout
from .steps.framing import Framing
from .steps.mask import BadPixels


@checked_by_name
def reconstruct_file(
    capture: PathLike,
    output: PathLike,
    model: Model | Sensor,
    *,
    planes: int | None = None,
    hop: int | None = None,
    align: bool = False,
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
    log_range: float | None = None,
    plane_time: float | None = None,
    per_second: bool = False,
    standard_error: PathLike | None = None,
    resume: bool = False,
    white_balance: str | Sequence[float] | None = None,
    colour_matrix: np.ndarray | None = None,
    scheduler: str | None = None,
    cfa: Cfa | None = None,
    progress: bool = False,
) -> Written:
    """Make a picture of each K planes of a capture file or folder, and write them as they come.

    For ``spad`` and ``spad-video``, K is ``planes``; by default 256, or all of a shorter capture.
    Methods other than ``mlnet`` also take a ``Sensor`` in place of the model.

    With a ``hop``, a frame begins every so many planes, so frames may overlap. With ``align``, a
    SPAD's planes are aligned to the middle of their frame before they are summed.

    ``frames`` is a range of stored images. ``engine`` is a name or a board's ``Connection``; by
    default ``fixed``, or ``float`` where that cannot run. ``solver.stride`` also applies to
    independent patches. ``scheduler`` is a Dask cluster's address.

    ``bad_pixels`` is a mask, ``"auto"`` to find hot pixels in the capture, or a list of those. A
    ``calibration`` adds its mask, and corrects the pictures for its dark rates and gains.

    A picture is cropped to (left, top, width, height), rotated anticlockwise in degrees, and then
    flipped. PNG and MP4 take a ``white`` in photons, ``"auto"`` or ``"follow"``, and a ``tone``
    of ``linear``, ``srgb`` or ``log``, which spans a factor of ``log_range``. For ``spad`` they are
    by default automatic and sRGB.

    ``cfa`` is the sensor's colour filter, as on the stored planes. PNG and MP4 in colour take a
    ``white_balance`` of three gains, ``"auto"`` or ``"none"``, and then a 3×3 ``colour_matrix``.
    A mosaic's balance is by default automatic.

    ``plane_time`` is the seconds from a plane to the next; by default the capture's own. With
    ``per_second``, a data file holds photons a second. ``standard_error`` is a second data file,
    for the method ``binned``. With ``resume``, a folder's PNGs appear as they are made, and the
    same call goes on from them.
    """
    presentation = Presentation(
        framing=Framing(crop, rotate, flip),
        white=white,
        tone=tone,
        log_range=log_range,
        bit_depth=bit_depth,
        video_fps=video_fps,
        plane_time=plane_time,
        per_second=per_second,
        white_balance=white_balance,
        colour_matrix=None if colour_matrix is None else colour_matrix.ravel().tolist(),
    )
    with open_job(
        capture,
        model,
        planes=planes,
        hop=hop,
        align=align,
        layout=layout,
        frames=frames,
        bad_pixels=bad_pixels,
        calibration=calibration,
        method=method,
        engine=engine,
        solver=solver,
        scheduler=scheduler,
        cfa=cfa,
        progress=progress,
    ) as job:
        return write_job(job, output, presentation, standard_error, resume)


@checked_by_name
def reconstruct_frames(
    capture: PathLike,
    model: Model | Sensor,
    *,
    planes: int | None = None,
    hop: int | None = None,
    align: bool = False,
    layout: Layout | None = None,
    frames: slice | None = None,
    bad_pixels: BadPixels = None,
    calibration: Calibration | None = None,
    method: str = "mlnet",
    engine: str | Engine | None = None,
    solver: Solver | None = None,
    scheduler: str | None = None,
    cfa: Cfa | None = None,
    progress: bool = False,
) -> Iterator[np.ndarray]:
    """Yield the frames that ``reconstruct_file`` would write, in photons per jot per plane.

    The capture is opened when the first frame is asked for. Each note about it is a warning.
    """
    with open_job(
        capture,
        model,
        planes=planes,
        hop=hop,
        align=align,
        layout=layout,
        frames=frames,
        bad_pixels=bad_pixels,
        calibration=calibration,
        method=method,
        engine=engine,
        solver=solver,
        scheduler=scheduler,
        cfa=cfa,
        progress=progress,
    ) as job:
        for note in job.doubts:
            warnings.warn(note, JotnetWarning, stacklevel=2)
        yield from job.frames()
        for note in job.closing_notes():
            warnings.warn(note, JotnetWarning, stacklevel=2)
