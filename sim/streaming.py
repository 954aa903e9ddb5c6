"""From a capture on disk to pictures on disk, by any method and in bounded memory."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..model.bad_pixels import pixel_mask
from ..model.captures.brightness import brightness_note
from ..model.captures.chunks import Job, on_dask, on_threads
from ..model.captures.exposures import Exposures
from ..model.captures.layout import Layout
from ..model.captures.recording import Recording
from ..model.captures.video import Display, check_target, write_video
from ..model.files.access import PathLike
from ..model.model import Model
from ..model.solvers.methods import METHODS, solve_ones
from ..model.solvers.settings import Solver
from ..model.support.errors import JotnetError, require_choice
from ..model.support.progress import progress_bar
from .engine import ENGINES, pictures_from_counts

_CHUNK_JOTS = 2**18
_RTL_CHUNK_JOTS = 2**24  # starting a simulator or a session takes time


@dataclass(frozen=True)
class Written:
    """How many pictures of what size were written, and what the user should know of the capture."""

    pictures: int
    width: int
    height: int
    notes: list[str] = field(default_factory=list)


class Board(Protocol):
    """What ``jotnet.boards.connect`` returns."""

    def pictures_from_counts(
        self, counts: np.ndarray, model: Model, bad: np.ndarray | None, progress: bool
    ) -> np.ndarray: ...

    def size_note(self, model: Model, size: tuple[int, int]) -> str | None: ...


@dataclass(frozen=True, eq=False)
class _Method:
    model: Model
    method: str
    engine: str | Board
    solver: Solver
    bad: np.ndarray | None
    progress: bool

    def __call__(self, exposures: np.ndarray) -> list[tuple[np.ndarray, str | None]]:
        """Each exposure's picture, and any warning about its brightness."""
        model, bad = self.model, self.bad
        if self.method == "mlnet":
            counts = np.stack([model.network.groups.count(ones) for ones in exposures])
            if isinstance(self.engine, str):
                pictures = pictures_from_counts(counts, model, self.engine, bad, self.progress)
            else:
                pictures = self.engine.pictures_from_counts(counts, model, bad, self.progress)
            notes = [brightness_note(model, ones, bad) for ones in exposures]
            return list(zip(pictures, notes, strict=True))
        settings = model.sensor, self.method, self.solver
        return [
            (solve_ones(x, *settings, bad=bad, progress=self.progress), None) for x in exposures
        ]


def reconstruct_file(
    capture: PathLike,
    output: PathLike,
    model: Model,
    *,
    layout: Layout | None = None,
    frames: slice | None = None,
    bad_pixels: np.ndarray | None = None,
    method: str = "mlnet",
    engine: str | Board | None = None,
    solver: Solver | None = None,
    rotate: int = 0,
    white: float | None = None,
    video_fps: float = 30,
    scheduler: str | None = None,
    progress: bool = False,
) -> Written:
    """Make a picture of each K frames of a capture file or folder, and write them as they come.

    ``engine`` is ``fixed`` by default, or ``float`` where that cannot run, and may be a
    connection to a board. ``solver.stride`` also
    applies to a model of independent patches. ``rotate`` turns the pictures anticlockwise, in
    degrees. ``white`` is for PNG and MP4, and ``scheduler`` is the address of a Dask cluster.
    """
    require_choice("the method", method, ("mlnet", *METHODS))
    require_choice("the rotation", str(rotate), ("0", "90", "180", "270"))
    engine = engine or ("fixed" if method == "mlnet" and model.datapath else "float")
    name, board = (engine, None) if isinstance(engine, str) else ("board", engine)
    require_choice("the engine", name, (*ENGINES, *["board"] * bool(board)))
    if method != "mlnet" and name != "float":
        raise JotnetError(f"only mlnet runs on the {name} engine; {method} is in float")
    if board and scheduler:
        raise JotnetError("a board cannot be shared out over a Dask cluster")
    sensor, solver = model.sensor, solver or Solver()
    model = model.with_stride(solver.stride) if method == "mlnet" else model
    display = Display(sensor.peak if white is None else white, sensor.high_dynamic_range, video_fps)

    exposures = Exposures.of(Recording(capture, layout), sensor, frames)
    bad = pixel_mask(bad_pixels, sensor, *exposures.size)
    target = check_target(output, exposures.count, exposures.recording.files)

    jots = int(np.prod(exposures.recording.shape[1:]))
    step = max((_RTL_CHUNK_JOTS if name in ("rtl", "board") else _CHUNK_JOTS) // jots, 1)
    chunks = [range(exposures.count)[k : k + step] for k in range(0, exposures.count, step)]
    alone = exposures.count == 1 and not scheduler
    job = Job(exposures, _Method(model, method, engine, solver, bad, progress and alone))
    warnings: list[str] = []
    size_note = board and board.size_note(model, exposures.size)

    def pictures() -> Generator[np.ndarray]:
        if board:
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
    notes = _notes(exposures, warnings) + ([size_note] if size_note else [])
    return Written(exposures.count, width, height, notes)


def _notes(exposures: Exposures, warnings: list[str]) -> list[str]:
    frames, notes = exposures.sensor.frames, []
    if exposures.leftover:
        notes.append(f"{exposures.leftover} frames were left over; a picture takes {frames}")
    if exposures.full_scale not in (None, frames, exposures.recording.layout.full_scale):
        notes.append(f"the counts go beyond {frames}, and were read as means scaled to 8 bits")
    if warnings:
        extent = f" (in {len(warnings):,} of {exposures.count:,} pictures)"
        notes.append(warnings[0] + extent * (exposures.count > 1))
    return notes
