"""What an output records of how it was made, and of its time steps and pixels."""

from ..model.identity import digest, float_digest
from ..model.support.errors import JotnetError
from .job import Job
from .presentation import Presentation
from .steps.estimate import NetworkEstimator
from .writers.video import Provenance, Video


def describe_video(job: Job, presentation: Presentation) -> Video:
    """Describe a job's frames for a writer."""
    exposures = job.exposures
    provenance = _method_of(job)
    provenance["planes"] = exposures.sensor.frames
    if exposures.hop:
        provenance["hop"] = exposures.hop
    if job.aligned:
        provenance["aligned"] = "yes"
    provenance["units"] = "photons/s" if presentation.per_second else "photons/plane"
    plane_time = plane_time_of(job, presentation)
    frame_seconds = None
    if plane_time:
        frame_seconds = plane_time * exposures.planes_apart
        provenance["plane_seconds"] = plane_time
        provenance["frame_seconds"] = frame_seconds
    return Video(
        count=exposures.count,
        time_axis=exposures.count > 1 or exposures.leftover > 0,
        fps=presentation.video_fps,
        provenance=provenance,
        frame_seconds=frame_seconds,
        pixel_size=_pixel_size(job, presentation),
    )


def plane_time_of(job: Job, presentation: Presentation) -> float | None:
    """Give the seconds from a plane to the next: the user's, or else the recording's own."""
    if presentation.plane_time:
        return presentation.plane_time
    image_seconds = job.exposures.recording.image_seconds
    if image_seconds:
        return image_seconds / job.exposures.counter.planes_per_image
    if presentation.per_second:
        raise JotnetError(
            "`per_second=True` needs the time of a plane, and the capture does not record it; "
            "give `plane_time=SECONDS`"
        )
    return None


def _method_of(job: Job) -> Provenance:
    estimator = job.steps.estimator
    provenance: Provenance = {"software": "jotnet", "method": estimator.method}
    if isinstance(estimator, NetworkEstimator):
        model = estimator.model
        provenance["model"] = model.name
        provenance["digest"] = (digest(model) if model.datapath else float_digest(model)).hex()
        provenance["arithmetic"] = "float" if estimator.engine.name == "float" else "fixed"
    if estimator.sensor.cfa:
        provenance["cfa"] = estimator.sensor.cfa.name
    if job.steps.white_gain:
        provenance["white_gain"] = job.steps.white_gain.gain
    if job.steps.correction:
        provenance["calibrated"] = "yes"
    return provenance


def _pixel_size(job: Job, presentation: Presentation) -> tuple[float, float] | None:
    """A recording gives its jots' size, and a pixel may have several."""
    jot_size = job.exposures.recording.pixel_size
    if jot_size is None:
        return None
    height, width = (side * job.exposures.sensor.oversampling for side in jot_size)
    return (width, height) if presentation.framing.rotate % 180 else (height, width)
