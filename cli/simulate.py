"""Write the capture that a model's sensor would take of a picture."""

import argparse

from ..model import load_model, read_picture, simulate, write_capture
from ..model.io.captures.recording import CAPTURE_SUFFIXES
from ..model.support.files import check_output
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add(parser, "image IMAGE", "its white is the sensor's peak")
    options.add_model(parser)
    options.add_peak(parser)
    options.add_number(parser, "--seed", 0, "the seed of the photon noise")
    options.add_output(parser, "CAPTURE", "a .npy file")


def run(arguments: argparse.Namespace) -> None:
    model, picture = load_model(arguments.model), read_picture(arguments.image)
    check_output(arguments.output, CAPTURE_SUFFIXES)
    capture = simulate(picture, model, peak=arguments.peak, seed=arguments.seed)
    write_capture(arguments.output, capture)
    planes, height, width = capture.shape
    print(f"wrote {arguments.output}: {planes} planes of {width}x{height} jots")
