"""A recording that is open, has had its passes, and is ready to give frames."""

import math
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..model.model import Engine, Model
from ..model.physics.cfa import Cfa
from ..model.physics.sensor import USE_SPAD, Sensor
from ..model.planes import cfa_of, with_cfa
from ..model.solvers.settings import Solver
from ..model.support.errors import JotnetError
from ..model.support.files import PathLike
from ..model.support.progress import progress_bar
from .calibration import Calibration
from .passes.defects import find_defects
from .passes.exposures import Exposures, cut_into_frames
from .passes.filters import measured_white_gain, place_filter
from .passes.windows import SlidingSum, Summing, Windows
from .readers.layout import Layout
from .readers.recording import Recording
from .reconstructor import Reconstructor
from .steps.count import OnesCounter
from .steps.mask import BadPixels, given_masks
from .steps.pipeline import Steps
from .workers import Cluster, Threads, Workers


@dataclass(frozen=True, eq=False)
class Job:
    """Some frames of a recording, and what makes them. ``doubts`` come from its passes.

    The reconstructor reads the ``source``. ``steps`` have the sensor's masks and corrections, which
    for ``aligned`` frames are applied before it.
    """

    subject: Model | Sensor
    exposures: Exposures
    source: Recording | Windows
    reconstructor: Reconstructor
    steps: Steps
    aligned: bool
    workers: Workers
    doubts: list[str]
    progress: bool

    @property
    def in_colour(self) -> bool:
        return self.exposures.recording.colour or self.steps.estimator.demosaics

    def frames(self, first: int = 0) -> Generator[np.ndarray]:
        """Yield each frame in turn, from the ``first`` on."""
        exposures = self.exposures
        # A single frame shows the progress of its own work, and many show their number.
        alone = exposures.count == 1 and isinstance(self.workers, Threads)
        images = range(self._first_image(first), self._first_image(exposures.count))
        frames = self.reconstructor.stream(
            self.source, images, self.workers, self.progress and alone
        )
        with closing(frames):
            shown = self.progress and not alone
            yield from progress_bar("frames", shown, frames, exposures.count - first)

    def sample(self, frames: list[int]) -> Generator[np.ndarray]:
        """Yield some frames, each made with no history."""
        return self.reconstructor.sample(self.source, list(map(self._first_image, frames)))

    def _first_image(self, frame: int) -> int:
        """Find the source's image at which a frame begins, or would after the last."""
        if isinstance(self.source, Windows):
            return frame
        return self.exposures.images.start + frame * self.exposures.images_per_frame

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
) -> Iterator[Job]:
    """Open a capture, once, and run the passes. The arguments are ``reconstruct_file``'s."""
    if scheduler and isinstance(engine, Engine) and engine.exclusive:
        raise JotnetError(f"a {engine.name} cannot be shared out over a Dask cluster")
    model = with_cfa(model, cfa)
    mask_shapes = [mask.shape for mask in given_masks(bad_pixels)]
    if calibration:
        mask_shapes.append(calibration.bad_pixels.shape)

    with closing(Recording(capture, layout, mask_shapes)) as recording:
        exposures = cut_into_frames(recording, frames, model, planes, hop)
        if align and not exposures.sensor.is_spad:
            raise JotnetError(f"`align=True` is for SPAD arrays. {USE_SPAD}")
        doubts = [*recording.notes, *exposures.notes]
        cfa = cfa_of(model)
        if cfa:
            placed = place_filter(exposures, cfa)
            doubts += placed.notes + (model.filter_notes() if isinstance(model, Model) else [])
            cfa = placed.cfa
            model = with_cfa(model, cfa)
        defects = find_defects(exposures, bad_pixels, calibration, cfa)
        doubts += defects.notes
        has_windows = align or exposures.planes_apart != exposures.sensor.frames
        counter = OnesCounter(exposures.sensor.frames) if has_windows else exposures.counter
        reconstructor_with = partial(
            Reconstructor,
            planes=exposures.sensor.frames,
            summed=counter.summed,
            full_scale=counter.full_scale,
            method=method,
            engine=engine,
            solver=solver,
        )
        reconstructor = reconstructor_with(
            model, bad_pixels=defects.masks, calibration=defects.calibration
        )
        if not calibration or calibration.gains is None:
            doubts += _find_white_gain(reconstructor, exposures)
        steps = reconstructor.steps_for(recording)
        source: Recording | Windows = recording
        if align:
            from .alignment.aligner import Aligner

            aligner = Aligner(exposures.counter, steps.bad, defects.calibration)
            if cfa and steps.estimator.demosaics:
                aligner = aligner.behind(cfa.codes(*exposures.size), steps.white_gain)
            elif cfa and isinstance(model, Model):  # aligning fills the coloured pixels in
                model = model.without_cfa()
            source = Windows(exposures, aligner)
            reconstructor = reconstructor_with(model, calibration=aligner.even_calibration())
        elif has_windows:
            source = Windows(exposures, _plain_summing(exposures))
        reconstructor.interleave(math.ceil(exposures.sensor.frames / exposures.planes_apart))
        doubts += steps.estimator.doubts(exposures.size)
        workers = Cluster(scheduler) if scheduler else Threads()
        yield Job(model, exposures, source, reconstructor, steps, align, workers, doubts, progress)


def _find_white_gain(reconstructor: Reconstructor, exposures: Exposures) -> list[str]:
    """Measure the gain of any white pixels on the scene, have it corrected, and say so."""
    steps = reconstructor.steps_for(exposures.recording)
    cfa = steps.estimator.sensor.cfa
    if not cfa or not cfa.has_white or not steps.estimator.demosaics:
        return []
    gain = measured_white_gain(exposures, cfa, steps.bad)
    if gain is None:
        return []
    reconstructor.assume_white_gain(gain)
    return [
        f"the white pixels count {gain:g} times the mean of the colours, and were corrected for "
        "that; a flat field in `jotnet calibrate` measures it better"
    ]


def _plain_summing(exposures: Exposures) -> Summing:
    if exposures.recording.parallel:
        return exposures.counter
    return SlidingSum(exposures.counter, exposures.images_apart)
