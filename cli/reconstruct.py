"""Turn a capture into a picture."""

import argparse

from ..model import JotnetError, load_model, read_capture, solve, write_picture
from ..model.files.access import check_output
from ..model.files.pictures import OUTPUT_SUFFIXES
from ..model.solvers.methods import METHODS
from ..sim import reconstruct
from ..sim.engine import ENGINES
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("capture", metavar="CAPTURE", help="a .npy of bits, (K, H*s, W*s)")
    options.add_model(parser)
    text = "the others take only the sensor from the model (default: %(default)s)"
    parser.add_argument("--method", choices=("mlnet", *METHODS), default="mlnet", help=text)
    text = "rtl is the simulated gateware (default: fixed, or float for an unquantized model)"
    parser.add_argument("--engine", choices=ENGINES, help=text)
    options.add_output(parser, "OUT", ".npy, .tif, .exr or .hdr in photons, or .png")
    options.add_solver(parser)


def run(arguments: argparse.Namespace) -> None:
    inputs = arguments.capture, arguments.model, arguments.dictionary
    check_output(arguments.output, OUTPUT_SUFFIXES, *inputs)
    model, capture = load_model(arguments.model), read_capture(arguments.capture)
    sensor, method, solver = model.sensor, arguments.method, options.solver(arguments)
    if method == "mlnet":
        engine = arguments.engine or ("fixed" if model.datapath else "float")
        picture = reconstruct(capture, model, engine=engine, stride=solver.stride, progress=True)
    elif arguments.engine in (None, "float"):
        engine, picture = "float", solve(capture, sensor, method, solver=solver, progress=True)
    else:
        raise JotnetError(f"only mlnet runs on the {arguments.engine} engine; {method} is in float")
    write_picture(arguments.output, picture, sensor.peak, log=sensor.high_dynamic_range)
    height, width = picture.shape
    print(f"wrote {arguments.output}: {width}x{height} pixels, by {method} on the {engine} engine")
