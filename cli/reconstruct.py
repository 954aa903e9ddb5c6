"""Turn a capture into a picture, or a long one into a video."""

import argparse
import sys
from contextlib import nullcontext

from ..boards import Connection
from ..model import JotnetError, Layout, Model, Sensor, load_model, load_sensor
from ..model.io.captures.layout import FORMATS
from ..model.io.captures.planes import any_planes
from ..model.io.models import DEFAULT_MODEL
from ..model.solvers.methods import METHODS
from ..sim import reconstruct_file
from ..sim.engine import ENGINES
from . import options, targets


def configure(parser: argparse.ArgumentParser) -> None:
    text = "a .npy, .npz, .bin, .tif, .png, .h5 or .mat file, or a folder of them"
    options.add(parser, "capture CAPTURE", text)
    text = f"a shipped model's name or a file (default: {DEFAULT_MODEL}, or what a board holds)"
    either = parser.add_mutually_exclusive_group()
    options.add(either, "--model M", text)
    options.add_baseline_sensor(either)
    text = "for spad, the planes that make a frame (default: 256, or all of a shorter capture)"
    options.add(parser, "--planes N", text, type=int)
    text = "the others need only a sensor: with --planes or --summed, by default spad"
    options.add(parser, "--method", text, choices=("mlnet", *METHODS), default="mlnet")
    text = "rtl is the simulated gateware (default: fixed, or float for an unquantized model)"
    options.add(parser, "--engine", text, choices=[e.name for e in (*ENGINES, Connection)])
    targets.add_port(parser, required=False)
    text = ".npy, .tif, .exr or .hdr in photons; .png or .mp4; or a new folder for PNGs"
    options.add_output(parser, "OUT", text)
    options.add_bad_pixels(parser)
    options.add(parser, "--scheduler ADDRESS", "run on this Dask cluster")

    group = parser.add_argument_group("the capture")
    options.add(group, "--format", "for files that do not record their layout", choices=FORMATS)
    options.add(group, "--frame-size WxH", "a packed plane's size in jots", type=options.size)
    options.add(group, "--dataset NAME", "which of a file's arrays to read")
    options.add(group, "--channel N", "which colour to read", type=int)
    options.add(group, "--summed N", "each stored image is the sum of N planes", type=int)
    options.add_switch(group, "--counts", "each stored image sums all the planes of a frame")
    text = "with --summed or --counts, the value that stands for all ones"
    options.add(group, "--full-scale N", text, type=int)
    text = "use only these stored planes or sums, counted from 0"
    options.add(group, "--frames FIRST-LAST", text, type=options.span)

    group = parser.add_argument_group("the pictures")
    text = "rotate them anticlockwise, in degrees"
    options.add(group, "--rotate", text, type=int, choices=(0, 90, 180, 270), default=0)
    text = "the photons that are white in PNG and MP4 (default: the sensor's peak)"
    options.add(group, "--white N", text, type=float)
    options.add_number(group, "--video-fps", 30.0, "frames a second in an MP4")
    options.add_solver(parser)


def run(arguments: argparse.Namespace) -> None:
    size = arguments.frame_size and (arguments.frame_size["height"], arguments.frame_size["width"])
    if (arguments.engine == Connection.name) != bool(arguments.port):
        raise JotnetError("--engine board and --port go together")
    with targets.connection(arguments) if arguments.port else nullcontext() as board:
        model = _model(arguments, board)
        written = reconstruct_file(
            arguments.capture,
            arguments.output,
            model,
            planes=arguments.planes,
            layout=options.filled(Layout, arguments, frame_size=size),
            bad_pixels=options.bad_pixels(arguments),
            solver=options.solver(arguments),
            engine=board or arguments.engine,
            scheduler=arguments.scheduler,
            progress=True,
            **options.named(arguments, "frames", "method", "rotate", "white", "video_fps"),
        )
    if arguments.planes is None and any_planes(model):
        planes = f"{written.planes:,} plane" + "s" * (written.planes != 1)
        print(f"jotnet: note: a frame is made from {planes}; --planes sets this", file=sys.stderr)
    for note in written.notes:
        print(f"jotnet: warning: {note}", file=sys.stderr)
    pictures = f"{written.pictures:,} picture" + "s" * (written.pictures > 1)
    print(f"wrote {arguments.output}: {pictures} of {written.width}x{written.height} pixels")


def _model(arguments: argparse.Namespace, board: Connection | None) -> Model | Sensor:
    if arguments.sensor:
        return load_sensor(arguments.sensor)
    if arguments.model:
        return load_model(arguments.model)
    if board:
        return board.shipped_model()
    if arguments.method != "mlnet" and (arguments.planes, arguments.summed) != (None, None):
        return load_sensor("spad")
    return load_model(DEFAULT_MODEL)
