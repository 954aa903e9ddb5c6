"""Turn a capture into a picture."""

import argparse

from ..model import load_model, read_capture, write_picture
from ..model.files.access import check_output
from ..model.files.pictures import OUTPUT_SUFFIXES
from ..sim import reconstruct
from ..sim.engine import ENGINES
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("capture", metavar="CAPTURE", help="a .npy of bits, (K, H*s, W*s)")
    options.add_model(parser)
    text = "rtl is the simulated gateware (default: fixed, or float for an unquantized model)"
    parser.add_argument("--engine", choices=ENGINES, help=text)
    options.add_output(parser, "OUT", ".npy or TIFF in photons per jot per frame, or PNG")


def run(arguments: argparse.Namespace) -> None:
    check_output(arguments.output, OUTPUT_SUFFIXES, arguments.capture, arguments.model)
    model = load_model(arguments.model)
    engine = arguments.engine or ("fixed" if model.datapath else "float")
    picture = reconstruct(read_capture(arguments.capture), model, engine=engine, progress=True)
    write_picture(arguments.output, picture, model.sensor.peak)
    print(
        f"wrote {arguments.output}: {picture.shape[1]}x{picture.shape[0]} pixels, {engine} engine"
    )
