"""From a job's frames to its output: framing, the white level, units, and a writer."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..model.support.errors import JotnetError
from ..model.support.files import PathLike
from .job import Job
from .presentation import Presentation
from .provenance import describe_video, plane_time_of
from .resume import Journal
from .steps import AUTO
from .steps.balance import automatic_gains
from .steps.exposure import FOLLOW, Exposure
from .steps.tone import automatic_white
from .white import frames_for_white
from .writers.formats import MP4, PNG_FOLDER, check_writable, writer_for
from .writers.video import OutputFrame, Video


@dataclass(frozen=True)
class Written:
    """How many pictures of what size were written, and what the user should know of the capture.

    ``planes`` is the number that each picture was made from. ``white`` is the rate that is white in
    a PNG or an MP4, whether given or chosen, unless it follows the light. ``masked`` is the number
    of pixels left out, and ``kept`` the number of pictures that an earlier run had finished.
    ``white_balance`` has the gains of red, green and blue, if they were chosen.
    """

    pictures: int
    width: int
    height: int
    notes: list[str] = field(default_factory=list)
    planes: int | None = field(default=None, compare=False)
    white: float | None = field(default=None, compare=False)
    masked: int = field(default=0, compare=False)
    kept: int = field(default=0, compare=False)
    white_balance: tuple[float, ...] | None = field(default=None, compare=False)


def write_job(
    job: Job,
    output: PathLike,
    presentation: Presentation,
    standard_error: PathLike | None = None,
    resume: bool = False,
) -> Written:
    """Make a job's frames, and write them as they come."""
    height, width = presentation.framing.size(*job.exposures.size)
    _check_outputs(job, output, presentation, standard_error, resume)
    written = Written(
        pictures=job.exposures.count,
        width=width,
        height=height,
        planes=job.exposures.sensor.frames,
        masked=0 if job.steps.bad is None else int(job.steps.bad.sum()),
    )
    if writer_for(output).for_display:
        in_levels = replace(presentation, per_second=False)
        written = _write_levels(job, output, in_levels, resume, written)
    else:
        _write_photons(job, output, presentation, errors=False)
    notes = [*job.doubts, *job.closing_notes(), *written.notes]
    if standard_error is not None:
        job.reconstructor.reset()
        _write_photons(job, standard_error, presentation, errors=True)
    return replace(written, notes=notes)


def _check_outputs(
    job: Job,
    output: PathLike,
    presentation: Presentation,
    standard_error: PathLike | None,
    resume: bool,
) -> None:
    """Refuse what cannot be written, before the long work starts."""
    inputs = job.exposures.recording.inputs
    presentation.display_for(job.subject)
    is_balanced = presentation.white_balance == AUTO or presentation.balance().describe()
    if is_balanced and not job.in_colour:
        raise JotnetError(
            "`white_balance=` and `colour_matrix=` are for colour pictures, and these are grey; "
            "for a mosaic, give `cfa=` and `model='spad-colour'`"
        )
    if not resume:
        check_writable(output, job.exposures.count, inputs)
    elif writer_for(output) is not PNG_FOLDER:
        raise JotnetError(f"`resume=True` is for a folder of PNGs, and {output} is none")
    if writer_for(output) is MP4 and presentation.bit_depth != 8:
        raise JotnetError("an MP4 has 8 bits; for 16, write a folder of PNGs")
    if standard_error is None:
        return
    if job.aligned:
        raise JotnetError(
            "aligned frames have no standard errors, because their pixels are interpolated and "
            "differ in their planes; leave out `align=True`"
        )
    job.steps.standard_error(np.zeros((0, *job.exposures.size)))  # only one method has them
    if writer_for(standard_error).for_display:
        raise JotnetError(f"standard errors need a data file, and {standard_error} holds levels")
    if Path(standard_error).resolve() == Path(output).resolve():
        raise JotnetError("the rates and their standard errors need different names")
    check_writable(standard_error, job.exposures.count, inputs)
    plane_time_of(job, presentation)


def _write_photons(job: Job, output: PathLike, presentation: Presentation, errors: bool) -> None:
    video = describe_video(job, presentation)
    video = _with(video, quantity="standard error" if errors else "rate")
    display = presentation.display_for(job.subject)
    seconds = plane_time_of(job, presentation) if presentation.per_second else None

    def finish(number: int, picture: np.ndarray) -> OutputFrame:
        if errors:
            picture = job.steps.standard_error(picture[None])[0]
        if seconds:
            picture = picture / seconds
        return OutputFrame(number, presentation.framing(picture), display)

    with closing(job.frames()) as pictures:
        frames = (finish(number, picture) for number, picture in enumerate(pictures))
        writer_for(output).write(output, frames, video)


def _write_levels(
    job: Job, output: PathLike, presentation: Presentation, resume: bool, written: Written
) -> Written:
    video = describe_video(job, presentation)
    rule = presentation.white_for(job.subject)
    display = presentation.display_for(job.subject)
    journal = Journal(Path(output), job, presentation, video) if resume else None
    kept = journal.frames if journal else 0

    with closing(job.frames(first=kept)) as made:
        pictures: Iterator[np.ndarray] = made
        samples: Iterable[np.ndarray] = ()
        chooses_white = rule == AUTO and not kept
        chooses_gains = _chooses_gains(job, presentation)
        if chooses_white or chooses_gains:
            samples, pictures = frames_for_white(job, pictures, kept)
        samples = map(presentation.framing, samples)
        balance = presentation.balance()
        if chooses_gains:
            samples = [sample.astype(np.float32) for sample in samples]
            balance = replace(balance, gains=automatic_gains(samples))
            written = replace(written, white_balance=tuple(balance.gains))
        if chooses_white:
            display = replace(display, white=automatic_white(map(balance, samples), display.tone))
        elif journal and kept:
            display = replace(display, white=journal.white)
        del samples  # whose frames would stay in memory

        exposure = Exposure(display, follows=rule == FOLLOW, begun=kept > 0)
        shown = enumerate(map(balance, map(presentation.framing, pictures)), kept)
        frames = (OutputFrame(number, picture, exposure(picture)) for number, picture in shown)
        video = _with(video, **display.describe(), **balance.describe())
        if rule == FOLLOW:
            video = _with(video, white=FOLLOW)
        if journal:
            journal.write(frames, video)
        else:
            writer_for(output).write(output, frames, video)
    steady_white = None if rule == FOLLOW else display.white
    return replace(written, white=steady_white, kept=kept, notes=list(exposure.notes()))


def _chooses_gains(job: Job, presentation: Presentation) -> bool:
    """By default a mosaic is balanced, and planes that come in colour are not."""
    if presentation.white_balance is None:
        return job.steps.estimator.demosaics
    return presentation.white_balance == AUTO


def _with(video: Video, **provenance: str | float) -> Video:
    return replace(video, provenance=video.provenance | provenance)
