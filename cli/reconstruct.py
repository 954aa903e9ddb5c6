"""Turn a capture into a picture, or a long one into a video."""

import argparse
import re
from collections.abc import Iterator
from contextlib import closing, nullcontext
from pathlib import Path

from .. import boards
from ..model import (
    JotnetError,
    Model,
    Sensor,
    Written,
    load_calibration,
    load_model,
    load_sensor,
    reconstruct_file,
)
from ..model.engines.brightness import threshold_note
from ..model.io.captures.display import AUTO, FLIPS, TONES
from ..model.io.captures.exposures import Exposures
from ..model.io.captures.planes import any_planes
from ..model.io.captures.recording import Recording
from ..model.io.models import DEFAULT_MODEL
from ..model.model import Engine
from ..model.solvers.settings import METHODS
from . import captures, options, ports
from .captures import counted

_ENGINES = ("float", "fixed", "rtl", "board")


def configure(parser: argparse.ArgumentParser) -> None:
    captures.add_capture(parser)
    text = f"a shipped model's name or a file (default: {DEFAULT_MODEL}, or what a board holds)"
    either = parser.add_mutually_exclusive_group()
    options.add(either, "--model M", text)
    options.add_baseline_sensor(either)
    text = "for spad, the planes that make a frame (default: 256, or all of a shorter capture)"
    options.add(parser, "--planes N", text, type=int)
    text = "the others need only a sensor: with --planes or --summed, by default spad"
    options.add(parser, "--method", text, choices=("mlnet", *METHODS), default="mlnet")
    text = "rtl is the simulated gateware (default: fixed, or float for an unquantized model)"
    options.add(parser, "--engine", text, choices=_ENGINES)
    ports.add_port(parser, required=False)
    text = ".npy, .tif, .exr or .hdr in photons; .png or .mp4; or a new folder for PNGs"
    options.add_output(parser, "OUT", text)
    options.add_bad_pixels(parser, "; or auto, to find hot pixels in the capture")
    text = "a file of `jotnet calibrate`: leave its hot pixels out, and take its dark rates off"
    options.add(parser, "--dark FILE", text)
    options.add(parser, "--scheduler ADDRESS", "run on this Dask cluster")

    group = parser.add_argument_group("the pictures")
    options.add(group, "--crop WxH+X+Y", "keep this part, in pixels as stored", type=_rectangle)
    text = "then rotate them anticlockwise, in degrees"
    options.add(group, "--rotate", text, type=int, choices=(0, 90, 180, 270), default=0)
    options.add(group, "--flip", "then flip them", choices=FLIPS, action="append")
    text = (
        "the photons that are white in PNG and MP4, or auto (default: auto for spad, or the peak)"
    )
    options.add(group, "--white N", text, type=_white)
    text = "their curve (default: srgb for spad, log for an HDR sensor, or linear)"
    options.add(group, "--tone", text, choices=TONES)
    options.add(group, "--bit-depth", "of a PNG", type=int, choices=(8, 16), default=8)
    options.add_number(group, "--video-fps", 30.0, "frames a second in an MP4")
    options.add_solver(parser)


def _rectangle(text: str) -> tuple[int, ...]:
    if not (match := re.fullmatch(r"(\d+)[xX×](\d+)\+(\d+)\+(\d+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a rectangle such as 256x128+64+0")
    return tuple(map(int, match.group(3, 4, 1, 2)))


def _white(text: str) -> float | str:
    try:
        return text if text == AUTO else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor {AUTO}") from None


def run(arguments: argparse.Namespace) -> None:
    if (arguments.engine == "board") != bool(arguments.port):
        raise JotnetError("--engine board and --port go together")
    _warn_unused(arguments)
    flips = set(arguments.flip or ())
    pictures = options.named(arguments, "crop", "rotate", "white", "tone", "bit_depth", "video_fps")
    with ports.connection(arguments) if arguments.port else nullcontext() as board:
        model = _model(arguments, board)
        written = reconstruct_file(
            arguments.capture,
            arguments.output,
            model,
            layout=captures.layout(arguments),
            bad_pixels=options.masks(arguments),
            calibration=load_calibration(arguments.dark) if arguments.dark else None,
            solver=options.solver(arguments),
            engine=board or _engine(arguments.engine),
            flip="both" if len(flips) > 1 else next(iter(flips), None),
            progress=True,
            **options.named(arguments, "planes", "frames", "method", "scheduler") | pictures,
        )
    captures.tell("note", _choices(arguments, model, written))
    captures.tell("warning", [*written.notes, *_misfit(arguments, model)])
    size = f"{written.width}x{written.height}"
    print(f"wrote {arguments.output}: {counted(written.pictures, 'picture')} of {size} pixels")


def _engine(name: str | None) -> Engine | str | None:
    if name != "rtl":
        return name
    from ..sim.engine import RTL

    return RTL


def _warn_unused(arguments: argparse.Namespace) -> None:
    options.warn_unused_solver(arguments, [arguments.method])
    if not arguments.port:
        options.warn_unused(arguments, ["timeout"], "without --port")
    suffix = Path(arguments.output).suffix.lower()
    if suffix in (".npy", ".tif", ".tiff", ".exr", ".hdr"):
        options.warn_unused(arguments, ["white", "tone", "bit_depth"], f"on a {suffix} file")
    if suffix != ".mp4":
        options.warn_unused(arguments, ["video_fps"], "unless the output is an MP4")


def _choices(
    arguments: argparse.Namespace, model: Model | Sensor, written: Written
) -> Iterator[str]:
    """What was assumed, and the flag that sets it."""
    planes = counted(written.planes or 0, "plane")
    if isinstance(model, Model) and not arguments.model:
        s = model.sensor.oversampling
        yield (
            f"with no --model, it is {model.name}, whose sensor has {s}x{s} jots a pixel, "
            f"thresholds up to {model.sensor.pixel_thresholds.max()} and {planes} a frame"
        )
    if arguments.planes is None and any_planes(model):
        yield f"a frame is made from {planes}; --planes sets this"
    if arguments.counts and not (arguments.summed or arguments.planes):
        yield f"each image was taken to sum {planes}; for another number, --model spad --summed N"
    if AUTO in (arguments.bad_pixels or ()):
        yield f"{counted(written.masked, 'pixel')} left out as bad"
    if written.white and (arguments.white or (any_planes(model) and AUTO)) == AUTO:
        yield f"white is {written.white:g} photons a plane; --white sets this"


def _misfit(arguments: argparse.Namespace, model: Model | Sensor) -> list[str]:
    """Whether the first frame contradicts the sensor of a model that was only assumed."""
    if arguments.model or not isinstance(model, Model):
        return []
    with closing(Recording(arguments.capture, captures.layout(arguments))) as recording:
        ones = Exposures.of(recording, model, arguments.frames, arguments.planes).ones(0)[0]
    return list(filter(None, [threshold_note(model.sensor, ones)]))


def _model(arguments: argparse.Namespace, board: "boards.Connection | None") -> Model | Sensor:
    if arguments.sensor:
        return load_sensor(arguments.sensor)
    if arguments.model:
        return load_model(arguments.model)
    if board:
        return board.shipped_model()
    if arguments.method != "mlnet" and (arguments.planes, arguments.summed) != (None, None):
        return load_sensor("spad")
    return load_model(DEFAULT_MODEL)
