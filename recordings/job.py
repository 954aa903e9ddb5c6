"""A recording that is open, has had its passes, and is ready to give frames."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

import numpy as np

from ..model.model import Engine, Model
from ..model.physics.sensor import Sensor
from ..model.solvers.settings import Solver
from ..model.support.errors import JotnetError
from ..model.support.files import PathLike
from ..model.support.progress import progress_bar
from .calibration import Calibration
from .passes.defects import find_defects
from .passes.exposures import Exposures, cut_into_frames
from .readers.layout import Layout
from .readers.recording import Recording
from .reconstructor import Reconstructor
from .steps.mask import BadPixels, given_masks
from .steps.pipeline import Steps
from .workers import Cluster, Threads, Workers


@dataclass(frozen=True, eq=False)
class Job:
    """Some frames of a recording, and what makes them. ``doubts`` come from its passes."""

    subject: Model | Sensor
    exposures: Exposures
    reconstructor: Reconstructor
    steps: Steps
    workers: Workers
    doubts: list[str]
    progress: bool

    def frames(self, first: int = 0) -> Generator[np.ndarray]:
        """Yield each frame in turn, from the ``first`` on."""
        exposures = self.exposures
        # A single frame shows the progress of its own work, and many show their number.
        alone = exposures.count == 1 and isinstance(self.workers, Threads)
        images = exposures.whole[first * exposures.images_per_frame :]
        frames = self.reconstructor.stream(
            exposures.recording, images, self.workers, self.progress and alone
        )
        with closing(frames):
            shown = self.progress and not alone
            yield from progress_bar("frames", shown, frames, exposures.count - first)

    def sample(self, frames: list[int]) -> Generator[np.ndarray]:
        """Yield some frames, each made with no history."""
        firsts = [self.exposures.first_image(frame) for frame in frames]
        return self.reconstructor.sample(self.exposures.recording, firsts)

    def closing_notes(self) -> list[str]:
        """List what the user should know once the frames are made."""
        notes = []
        if self.exposures.leftover:
            notes.append(
                f"{self.exposures.leftover} planes were left over; "
                f"a picture takes {self.reconstructor.planes}"
            )
        return notes + self.reconstructor.notes


@contextmanager
def open_job(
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
) -> Iterator[Job]:
    """Open a capture, once, and run the passes. The arguments are ``reconstruct_file``'s."""
    if scheduler and isinstance(engine, Engine) and engine.exclusive:
        raise JotnetError(f"a {engine.name} cannot be shared out over a Dask cluster")
    mask_shapes = [mask.shape for mask in given_masks(bad_pixels)]
    if calibration:
        mask_shapes.append(calibration.bad_pixels.shape)

    with closing(Recording(capture, layout, mask_shapes)) as recording:
        exposures = cut_into_frames(recording, frames, model, planes)
        defects = find_defects(exposures, bad_pixels, calibration)
        reconstructor = Reconstructor(
            model,
            planes=exposures.sensor.frames,
            summed=exposures.counter.summed,
            full_scale=exposures.counter.full_scale,
            bad_pixels=defects.masks,
            calibration=defects.calibration,
            method=method,
            engine=engine,
            solver=solver,
        )
        steps = reconstructor.steps_for(recording)
        doubts = [*recording.notes, *exposures.notes, *defects.notes]
        doubts += steps.estimator.doubts(exposures.size)
        workers = Cluster(scheduler) if scheduler else Threads()
        yield Job(model, exposures, reconstructor, steps, workers, doubts, progress)
