"""Turn a capture into a picture, or a long one into a video."""

import argparse
import sys
from contextlib import nullcontext

from ..boards import Connection
from ..model import JotnetError, Layout, load_model
from ..model.io.captures.layout import FORMATS
from ..model.io.models import DEFAULT_MODEL
from ..model.solvers.methods import METHODS
from ..sim import reconstruct_file
from ..sim.engine import ENGINES
from . import options, targets


def configure(parser: argparse.ArgumentParser) -> None:
    text = "a .npy, .npz, .bin, .tif, .png, .h5 or .mat file, or a folder of them"
    parser.add_argument("capture", metavar="CAPTURE", help=text)
    text = f"a shipped model's name or a file (default: {DEFAULT_MODEL}, or what a board holds)"
    parser.add_argument("--model", metavar="M", help=text)
    text = "the others take only the sensor from the model (default: %(default)s)"
    parser.add_argument("--method", choices=("mlnet", *METHODS), default="mlnet", help=text)
    text = "rtl is the simulated gateware (default: fixed, or float for an unquantized model)"
    parser.add_argument("--engine", choices=[e.name for e in (*ENGINES, Connection)], help=text)
    targets.add_port(parser, required=False)
    text = ".npy, .tif, .exr or .hdr in photons; .png or .mp4; or a new folder for PNGs"
    options.add_output(parser, "OUT", text)
    options.add_bad_pixels(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    group = parser.add_argument_group("the capture")
    group.add_argument(
        "--format", choices=FORMATS, help="for files that do not record their layout"
    )
    text = "a packed plane's size in jots"
    group.add_argument("--frame-size", type=options.size, metavar="WxH", help=text)
    group.add_argument("--dataset", metavar="NAME", help="which of a file's arrays to read")
    group.add_argument("--channel", type=int, metavar="N", help="which colour to read")
    group.add_argument("--counts", action="store_true", help="each stored image sums K planes")
    text = "with --counts, the value that stands for K ones"
    group.add_argument("--full-scale", type=int, metavar="N", help=text)
    text = "use only these stored planes, counted from 0"
    group.add_argument("--frames", type=options.span, metavar="FIRST-LAST", help=text)

    group = parser.add_argument_group("the pictures")
    text = "rotate them anticlockwise, in degrees"
    group.add_argument("--rotate", type=int, choices=(0, 90, 180, 270), default=0, help=text)
    text = "the photons that are white in PNG and MP4 (default: the sensor's peak)"
    group.add_argument("--white", type=float, metavar="N", help=text)
    options.add_number(group, "--video-fps", 30.0, "frames a second in an MP4")
    options.add_solver(parser)


def run(arguments: argparse.Namespace) -> None:
    size = arguments.frame_size and (arguments.frame_size["height"], arguments.frame_size["width"])
    names = ("frames", "method", "rotate", "white", "video_fps", "scheduler")
    if (arguments.engine == Connection.name) != bool(arguments.port):
        raise JotnetError("--engine board and --port go together")
    with targets.connection(arguments) if arguments.port else nullcontext() as board:
        if board and not arguments.model:
            model = board.shipped_model()
        else:
            model = load_model(arguments.model or DEFAULT_MODEL)
        written = reconstruct_file(
            arguments.capture,
            arguments.output,
            model,
            layout=options.filled(Layout, arguments, frame_size=size),
            bad_pixels=options.bad_pixels(arguments),
            solver=options.solver(arguments),
            engine=board or arguments.engine,
            progress=True,
            **{name: getattr(arguments, name) for name in names},
        )
    for note in written.notes:
        print(f"jotnet: warning: {note}", file=sys.stderr)
    pictures = f"{written.pictures:,} picture" + "s" * (written.pictures > 1)
    print(f"wrote {arguments.output}: {pictures} of {written.width}x{written.height} pixels")
