"""Turn a capture into a picture, or a long one into a video."""

import argparse
import re
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

from .. import boards
from ..model import Cfa, JotnetError, Model, Sensor, load_model, load_sensor
from ..model.engines.names import ENGINE_NAMES
from ..model.io.models import COLOUR_MODEL, DEFAULT_MODEL
from ..model.planes import any_planes
from ..model.solvers.settings import METHODS
from ..recordings import Written, load_calibration
from ..recordings.job import Job, open_job
from ..recordings.output import write_job
from ..recordings.presentation import Presentation
from ..recordings.steps import AUTO
from ..recordings.steps.balance import listed
from ..recordings.steps.exposure import FOLLOW
from ..recordings.steps.framing import FLIPS, Framing
from ..recordings.steps.light import threshold_note
from ..recordings.steps.tone import TONES
from ..recordings.writers.formats import writer_for
from . import captures, colour, options, ports
from .messages import counted, tell

_BOARD = "board"


def configure(parser: argparse.ArgumentParser) -> None:
    captures.add_capture(parser)
    either = parser.add_mutually_exclusive_group()
    text = (
        f"a shipped model's name or a file (default: {DEFAULT_MODEL}, {COLOUR_MODEL} with --cfa, "
        "or what a board holds)"
    )
    options.add(either, "--model M", text)
    options.add_baseline_sensor(either)
    text = "for spad, the planes that make a frame (default: 256, or all of a shorter capture)"
    options.add(parser, "--planes N", text, type=int)
    options.add_cfa(parser)
    text = "begin a frame every N planes, so that frames overlap, for slow motion"
    options.add(parser, "--hop N", text, type=int)
    text = "align a SPAD's planes to the middle of their frame, for a camera or a scene that moves"
    options.add_switch(parser, "--align", text)
    text = "the others need only a sensor: with --planes or --summed, by default spad"
    options.add(parser, "--method", text, choices=("mlnet", *METHODS), default="mlnet")
    text = "rtl is the simulated gateware (default: fixed, or float for an unquantized model)"
    options.add(parser, "--engine", text, choices=(*ENGINE_NAMES, _BOARD))
    ports.add_port(parser, required=False)
    text = (
        ".npy, .tif, .ome.tif, .h5, .zarr, .exr or .hdr in photons; .png or .mp4; or a new folder "
        "for PNGs"
    )
    options.add_output(parser, "OUT", text)
    text = "keep a folder's finished PNGs, and go on from those of the same command"
    options.add_switch(parser, "--resume", text)
    options.add_bad_pixels(parser, "; or auto, to find hot pixels in the capture")
    text = "a file of `jotnet calibrate`: its bad pixels, dark rates and any flat field"
    options.add(parser, "--dark FILE", text)
    options.add(parser, "--scheduler ADDRESS", "run on this Dask cluster")
    _add_presentation(parser)
    colour.add_balance(parser)
    _add_measurement(parser)
    options.add_solver(parser)


def _add_presentation(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the pictures")
    options.add(group, "--crop WxH+X+Y", "keep this part, in pixels as stored", type=_rectangle)
    text = "then rotate them anticlockwise, in degrees"
    options.add(group, "--rotate", text, type=int, choices=(0, 90, 180, 270), default=0)
    options.add(group, "--flip", "then flip them", choices=FLIPS, action="append")
    text = (
        "the photons a plane that are white in PNG and MP4; auto, for one level from the "
        "recording; or follow, for one that follows the light (default: auto for spad, or peak)"
    )
    options.add(group, "--white N", text, type=_white)
    text = "their curve (default: srgb for spad, log for an HDR sensor, or linear)"
    options.add(group, "--tone", text, choices=TONES)
    text = "the log tone reaches from white down to 1/N of it (default: 10,000 for a SPAD array)"
    options.add(group, "--log-range N", text, type=float)
    options.add(group, "--bit-depth", "of a PNG", type=int, choices=(8, 16), default=8)
    options.add_number(group, "--video-fps", 30.0, "frames a second in an MP4")


def _add_measurement(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("measuring")
    text = "the time from a plane to the next, for the output's time steps (default: the capture's)"
    options.add(group, "--plane-time SECONDS", text, type=float)
    options.add_switch(group, "--per-second", "write photons a second, not photons a plane")
    text = "with --method binned, also write each pixel's standard error to this data file"
    options.add(group, "--standard-error FILE", text)


def _rectangle(text: str) -> tuple[int, ...]:
    match = re.fullmatch(r"(\d+)[xX×](\d+)\+(\d+)\+(\d+)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a rectangle such as 256x128+64+0")
    width, height, left, top = map(int, match.groups())
    return left, top, width, height


def _white(text: str) -> float | str:
    try:
        return text if text in (AUTO, FOLLOW) else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, {AUTO} or {FOLLOW}") from None


def run(arguments: argparse.Namespace) -> None:
    if (arguments.engine == _BOARD) != bool(arguments.port):
        raise JotnetError("--engine board and --port go together")
    _warn_unused(arguments)
    presentation = _presentation(arguments)
    with ports.connection(arguments) if arguments.port else nullcontext() as board:
        cfa = options.cfa(arguments)
        model = _model(arguments, board, cfa)
        with open_job(
            arguments.capture,
            model,
            planes=arguments.planes,
            hop=arguments.hop,
            align=arguments.align,
            layout=captures.layout(arguments),
            frames=arguments.frames,
            bad_pixels=options.masks(arguments),
            calibration=load_calibration(arguments.dark) if arguments.dark else None,
            method=arguments.method,
            engine=board or arguments.engine,
            solver=options.solver(arguments),
            scheduler=arguments.scheduler,
            cfa=cfa,
            progress=True,
        ) as job:
            misfit = _misfit(arguments, model, job)
            written = write_job(
                job, arguments.output, presentation, arguments.standard_error, arguments.resume
            )
    tell("note", _choices(arguments, model, written))
    if written.white and presentation.white_for(model) == AUTO:
        tell("note", [f"white is {written.white:g} photons a plane; --white sets this"])
    if written.white_balance:
        gains = listed(written.white_balance)
        tell("note", [f"the white balance is {gains}; --white-balance sets this"])
    if written.kept:
        tell("note", [f"an earlier run had finished {counted(written.kept, 'picture')}"])
    if arguments.log_range and presentation.display_for(model).tone != "log":
        options.warn_unused(arguments, ["log_range"], "without --tone log")
    tell("warning", [*written.notes, *misfit])
    size = f"{written.width}x{written.height}"
    print(f"wrote {arguments.output}: {counted(written.pictures, 'picture')} of {size} pixels")
    if arguments.standard_error:
        print(f"wrote {arguments.standard_error}: their standard errors")


def _warn_unused(arguments: argparse.Namespace) -> None:
    options.warn_unused_solver(arguments, [arguments.method])
    if not arguments.port:
        options.warn_unused(arguments, ["timeout"], "without --port")
    suffix = Path(arguments.output).suffix.lower()
    if not writer_for(arguments.output).for_display:
        for_display = ["white", "tone", "bit_depth", "white_balance", "colour_matrix"]
        options.warn_unused(arguments, for_display, f"on a {suffix} file")
    elif arguments.per_second and not arguments.standard_error:
        tell("warning", ["--per-second has no effect on the levels of a PNG or an MP4"])
    if suffix != ".mp4":
        options.warn_unused(arguments, ["video_fps"], "unless the output is an MP4")


def _model(
    arguments: argparse.Namespace, board: "boards.Connection | None", cfa: Cfa | None
) -> Model | Sensor:
    if arguments.sensor:
        return load_sensor(arguments.sensor)
    if arguments.model:
        return load_model(arguments.model)
    if board:
        return board.shipped_model(cfa)
    if cfa:
        return load_model(COLOUR_MODEL)
    names_planes = arguments.planes is not None or arguments.summed is not None
    if arguments.method != "mlnet" and names_planes:
        return load_sensor("spad")
    return load_model(DEFAULT_MODEL)


def _presentation(arguments: argparse.Namespace) -> Presentation:
    flips = set(arguments.flip or ())
    flip = "both" if len(flips) > 1 else next(iter(flips), None)
    framing = Framing(arguments.crop, arguments.rotate, flip)
    matrix = colour.matrix(arguments.colour_matrix) if arguments.colour_matrix else None
    return options.filled(Presentation, arguments, framing=framing, colour_matrix=matrix)


def _misfit(arguments: argparse.Namespace, model: Model | Sensor, job: Job) -> list[str]:
    """Warn if the first frame contradicts the sensor of a model that was only assumed."""
    if arguments.model or not isinstance(model, Model):
        return []
    ones, _ = job.exposures.total(job.exposures.sensor.frames)
    note = threshold_note(job.exposures.sensor, ones[0])
    return [note] if note else []


def _choices(
    arguments: argparse.Namespace, model: Model | Sensor, written: Written
) -> Iterator[str]:
    """Say what was assumed, and the flag that sets it."""
    planes = counted(written.planes or 0, "plane")
    if isinstance(model, Model) and not arguments.model and not arguments.cfa:
        side = model.sensor.oversampling
        yield (
            f"with no --model, it is {model.name}, whose sensor has {side}x{side} jots a pixel, "
            f"thresholds up to {model.sensor.pixel_thresholds.max()} and {planes} a frame"
        )
    if arguments.planes is None and any_planes(model):
        yield f"a frame is made from {planes}; --planes sets this"
    if arguments.counts and not (arguments.summed or arguments.planes):
        yield f"each image was taken to sum {planes}; for another number, --model spad --summed N"
    if AUTO in (arguments.bad_pixels or ()):
        yield f"{counted(written.masked, 'pixel')} left out as bad"
