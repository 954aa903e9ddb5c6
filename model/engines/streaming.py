"""From a capture on disk to pictures on disk, by any method and in bounded memory."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..io.captures.exposures import Exposures
from ..io.captures.layout import Layout
from ..io.captures.planes import any_planes, sensor_of
from ..io.captures.recording import Recording
from ..io.captures.video import Display, check_target, write_video
from ..model import Engine, Model, find_engine
from ..physics.bad_pixels import pixel_mask
from ..physics.sensor import Sensor
from ..solvers.methods import METHODS, solve_ones
from ..solvers.settings import Solver
from ..support.errors import JotnetError, require_choice
from ..support.files import PathLike
from ..support.progress import progress_bar
from .brightness import brightness_note
from .chunks import Job, Method, on_dask, on_threads
from .cpu import CPU_ENGINES, FIXED, FLOAT


@dataclass(frozen=True)
class Written:
    """How many pictures of what size were written, and what the user should know of the capture.

    ``planes`` is the number that each picture was made from, whether given or chosen.
    """

    pictures: int
    width: int
    height: int
    notes: list[str] = field(default_factory=list)
    planes: int | None = field(default=None, compare=False)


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
    bad_pixels: np.ndarray | None = None,
    method: str = "mlnet",
    engine: str | Engine | None = None,
    solver: Solver | None = None,
    rotate: int = 0,
    white: float | None = None,
    video_fps: float = 30,
    scheduler: str | None = None,
    progress: bool = False,
) -> Written:
    """Make a picture of each K planes of a capture file or folder, and write them as they come.

    For ``spad``, K is ``planes``; by default 256, or all of a shorter capture. Methods other than
    ``mlnet`` also take a ``Sensor`` in place of the model.

    ``frames`` is a range of stored images. ``engine`` is a name or a board's ``Connection``; by
    default ``fixed``, or ``float`` where that cannot run. ``solver.stride`` also applies to
    independent patches. ``rotate`` is anticlockwise, in degrees. ``white`` is for PNG and MP4, and
    ``scheduler`` is a Dask cluster's address.
    """
    require_choice("the method", method, ("mlnet", *METHODS))
    require_choice("the rotation", str(rotate), ("0", "90", "180", "270"))
    solver, network = solver or Solver(), None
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
    sensor = sensor_of(model)
    display = Display(sensor.peak if white is None else white, sensor.high_dynamic_range, video_fps)

    exposures = Exposures.of(Recording(capture, layout), model, frames, planes)
    sensor = exposures.sensor
    bad = pixel_mask(bad_pixels, sensor, *exposures.size)
    target = check_target(output, exposures.count, exposures.recording.files)

    jots = int(np.prod(exposures.recording.shape[1:]))
    step = max(engine.chunk_jots // jots, 1)
    chunks = [range(exposures.count)[k : k + step] for k in range(0, exposures.count, step)]
    alone = exposures.count == 1 and not scheduler
    warnings: list[str] = []
    engine_notes: list[str] = []
    each: Method
    if network:
        network = network.with_planes(sensor.frames)
        each = _Network(network, engine, bad, progress and alone)
        engine_notes = engine.warnings(network, exposures.size)
    else:
        solve = partial(solve_ones, sensor=sensor, method=method, solver=solver, bad=bad)
        each = _Baseline(partial(solve, any_light=any_planes(model), progress=progress and alone))
    job = Job(exposures, each)

    def pictures() -> Generator[np.ndarray]:
        if engine.exclusive:
            results = (job.run(chunk) for chunk in chunks)
        else:
            results = on_dask(job, chunks, scheduler) if scheduler else on_threads(job, chunks)
        bar = progress_bar("pictures", progress and not alone, total=exposures.count)
        with closing(results), bar:
            for picture, warning in (item for chunk in results for item in chunk):
                warnings.extend(filter(None, [warning]))
                bar.update()
                yield np.rot90(picture, rotate // 90)

    with closing(exposures.recording), closing(pictures()) as source:
        write_video(target, source, exposures.count, exposures.is_video, display)
    height, width = exposures.size[:: -1 if rotate % 180 else 1]
    notes = _notes(exposures, warnings) + engine_notes
    return Written(exposures.count, width, height, notes, sensor.frames)


def _notes(exposures: Exposures, warnings: list[str]) -> list[str]:
    planes, notes = exposures.sensor.frames, []
    if exposures.leftover:
        notes.append(f"{exposures.leftover} planes were left over; a picture takes {planes}")
    if exposures.full_scale not in (None, planes, exposures.recording.layout.full_scale):
        notes.append(f"the counts go beyond {planes}, and were read as means scaled to 8 bits")
    if warnings:
        extent = f" (in {len(warnings):,} of {exposures.count:,} pictures)"
        notes.append(warnings[0] + extent * (exposures.count > 1))
    return notes
