"""From a capture on disk to pictures on disk, by any method and in bounded memory."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

import numpy as np

from ..io.calibration import Calibration
from ..io.captures.display import AUTO, Display, Framing, automatic_white
from ..io.captures.exposures import Exposures
from ..io.captures.layout import Layout
from ..io.captures.planes import any_planes, sensor_of
from ..io.captures.video import check_target, is_for_display, write_video
from ..model import Engine, Model, find_engine
from ..physics.sensor import Sensor
from ..solvers.methods import METHODS, solve_ones
from ..solvers.settings import Solver
from ..support.errors import JotnetError, require_choice
from ..support.files import PathLike
from ..support.progress import progress_bar
from .brightness import brightness_note
from .chunks import Job, Method, on_dask, on_threads
from .cpu import CPU_ENGINES, FIXED, FLOAT
from .defects import BadPixels, as_list, find_defects, open_to_fit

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


@dataclass(frozen=True, eq=False)
class _Network:
    model: Model
    engine: Engine
    bad: np.ndarray | None
    progress: bool

    def __call__(self, exposures: np.ndarray) -> list[tuple[np.ndarray, str | None]]:
        """Each exposure's picture, and any warning about its brightness."""
        counts = np.stack([self.model.network.groups.count(ones) for ones in exposures])
        pictures = self.engine.run(counts, self.model, self.bad, self.progress)
        notes = [brightness_note(self.model, ones, self.bad) for ones in exposures]
        return list(zip(pictures, notes, strict=True))


@dataclass(frozen=True, eq=False)
class _Baseline:
    solve: Callable[[np.ndarray], np.ndarray]

    def __call__(self, exposures: np.ndarray) -> list[tuple[np.ndarray, None]]:
        return [(self.solve(ones), None) for ones in exposures]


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

    For ``spad``, K is ``planes``; by default 256, or all of a shorter capture. Methods other than
    ``mlnet`` also take a ``Sensor`` in place of the model.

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
        target = check_target(output, exposures.count, recording.inputs, display)
        defects = find_defects(exposures, masks, calibration)
        bad, notes = defects.bad, [*recording.notes, *exposures.notes, *defects.notes]

        alone = progress and exposures.count == 1 and not scheduler
        each: Method
        if network:
            each = _Network(network := network.with_planes(sensor.frames), engine, bad, alone)
            notes += engine.warnings(network, exposures.size)
        else:
            solve = partial(solve_ones, sensor=sensor, method=method, solver=solver, bad=bad)
            each = _Baseline(partial(solve, any_light=flexible, progress=alone))
        job, warnings = Job(exposures, each), list[str]()

        def finished(results: list) -> Iterator[tuple[np.ndarray, str | None]]:
            for first in range(0, len(results), step := 3 if recording.colour else 1):
                channels, said = zip(*results[first : first + step], strict=True)
                if defects.dark is not None:
                    channels = tuple(np.maximum(channel - defects.dark, 0) for channel in channels)
                yield framing(exposures.picture(channels)), next(filter(None, said), None)

        def pictures() -> Generator[np.ndarray]:
            results = _run(job, engine, scheduler)
            bar = progress_bar("pictures", progress and not alone, total=exposures.count)
            with closing(results), bar:
                for picture, warning in chain.from_iterable(map(finished, results)):
                    warnings.extend(filter(None, [warning]))
                    bar.update()
                    yield picture

        with closing(pictures()) as source:
            begun = []
            if automatic and is_for_display(target):
                # One white for the whole video, so that a change of light shows as one.
                later = (job.run(range(k, k + 1)) for k in exposures.spread(_FRAMES_FOR_WHITE)[1:])
                samples = (picture for results in later for picture, _ in finished(results))
                white = automatic_white(chain(samples, begun := [next(source)]))
                display = replace(display, white=white)
            write_video(target, chain(begun, source), exposures.count, exposures.is_video, display)
    shown = display.white if is_for_display(target) else None
    notes, masked = notes + _notes(exposures, warnings), 0 if bad is None else int(bad.sum())
    return Written(exposures.count, width, height, notes, sensor.frames, shown, masked)


def _run(job: Job, engine: Engine, scheduler: str | None) -> Generator[list]:
    count, recording = job.exposures.count, job.exposures.recording
    jots = int(np.prod(recording.shape[1:])) * (3 if recording.colour else 1)
    step = max(engine.chunk_jots // jots, 1)
    chunks = [range(count)[k : k + step] for k in range(0, count, step)]
    if engine.exclusive:
        return (job.run(chunk) for chunk in chunks)
    return on_dask(job, chunks, scheduler) if scheduler else on_threads(job, chunks)


def _notes(exposures: Exposures, warnings: list[str]) -> list[str]:
    planes, notes = exposures.sensor.frames, []
    if exposures.leftover:
        notes.append(f"{exposures.leftover} planes were left over; a picture takes {planes}")
    if warnings:
        extent = f" (in {len(warnings):,} of {exposures.count:,} pictures)"
        notes.append(warnings[0] + extent * (exposures.count > 1))
    return notes
