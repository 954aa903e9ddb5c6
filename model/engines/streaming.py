"""From a capture on disk to pictures on disk, by any method and in bounded memory."""

from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

from ..io.calibration import Calibration
from ..io.captures.display import AUTO, Display, Framing, automatic_white
from ..io.captures.exposures import Exposures
from ..io.captures.layout import Layout
from ..io.captures.planes import any_planes, sensor_of
from ..io.captures.video import check_target, is_for_display, write_video
from ..model import Engine, Model, find_engine
from ..physics.sensor import Sensor
from ..solvers.settings import METHODS, Solver
from ..support.errors import JotnetError, require_choice
from ..support.files import PathLike
from .chunks import Job, Method
from .cpu import CPU_ENGINES, FIXED, FLOAT
from .defects import BadPixels, as_list, find_defects, open_to_fit
from .pictures import BaselineMethod, NetworkMethod, Pictures

_FRAMES_FOR_WHITE = 8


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
    require_choice("the method", method, ("mlnet", *METHODS))
    solver, network, framing = solver or Solver(), None, Framing(crop, rotate, flip)
    if method == "mlnet":
        if not isinstance(model, Model):
            raise JotnetError("mlnet needs a model; with only a sensor, choose another --method")
        network = model.with_stride(solver.stride)
    default = FIXED if network and network.datapath else FLOAT
    engine = find_engine(engine or default, CPU_ENGINES)
    if method != "mlnet" and engine is not FLOAT:
        raise JotnetError(f"only mlnet runs on the {engine.name} engine; {method} is in float")
    if engine.exclusive and scheduler:
        raise JotnetError(f"a {engine.name} cannot be shared out over a Dask cluster")
    sensor, flexible = sensor_of(model), any_planes(model)
    automatic = flexible if white is None else white == AUTO
    tone = tone or ("srgb" if flexible else "log" if sensor.high_dynamic_range else "linear")
    white = sensor.peak if automatic or white is None else white
    display = Display(white, tone, bit_depth, video_fps)  # type: ignore[arg-type]

    masks = as_list(bad_pixels, calibration)
    with closing(open_to_fit(capture, layout or Layout(), masks)) as recording:
        exposures = Exposures.of(recording, model, frames, planes)
        sensor, (height, width) = exposures.sensor, framing.size(*exposures.size)
        check_target(output, exposures.count, recording.inputs, display)
        defects = find_defects(exposures, masks, calibration)
        bad, notes = defects.bad, [*recording.notes, *exposures.notes, *defects.notes]

        alone = progress and exposures.count == 1 and not scheduler
        each: Method
        if network:
            each = NetworkMethod(network := network.with_planes(sensor.frames), engine, bad, alone)
            notes += engine.warnings(network, exposures.size)
        else:
            from ..solvers.methods import solve_ones

            solve = partial(solve_ones, sensor=sensor, method=method, solver=solver, bad=bad)
            each = BaselineMethod(partial(solve, any_light=flexible, progress=alone))
        pictures = Pictures(Job(exposures, each), defects.dark, framing)

        with closing(pictures.all(engine, scheduler, progress and not alone)) as source:
            begun = []
            if automatic and is_for_display(output):
                # One white for the whole video, so that a change of light shows as one.
                causal = network and network.architecture.recurrent
                others = [] if causal else exposures.spread(_FRAMES_FOR_WHITE)[1:]
                later = pictures.early(others, engine) if others else []
                white = automatic_white(chain(later, begun := [next(source)]))
                del later  # so that each is freed once it is written
                display = replace(display, white=white)
            write_video(output, chain(begun, source), exposures.count, exposures.is_video, display)
    shown = display.white if is_for_display(output) else None
    notes, masked = notes + pictures.notes(), 0 if bad is None else int(bad.sum())
    return Written(exposures.count, width, height, notes, sensor.frames, shown, masked)
