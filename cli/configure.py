"""Change the settings of a running camera."""

import argparse

import numpy as np

from ..recordings.steps import AUTO
from . import options, ports


def configure(parser: argparse.ArgumentParser) -> None:
    ports.add_port(parser, required=True)
    options.add(parser, "--planes N", "the planes in each of the sensor's frames", type=int)
    options.add(
        parser,
        "--white N",
        "the photons a plane that the screen shows as white, or auto",
        type=options.white_level,
    )
    options.add_bad_pixels(parser)
    options.add_switch(parser, "--clear-mask", "without --bad-pixels, leave no pixel out")
    options.add_switch(parser, "--reset-history", "forget the earlier frames")


def run(arguments: argparse.Namespace) -> None:
    bad = options.bad_pixels(arguments)
    with ports.connection(arguments) as board:
        if bad is None and arguments.clear_mask:
            status = board.status()
            bad = np.zeros((status.height, status.width), bool)
        board.configure(
            planes=arguments.planes,
            white=arguments.white,
            bad_pixels=bad,
            reset_history=arguments.reset_history,
        )
        status = board.status()
    white = AUTO if status.white == AUTO else f"{status.white:.3g} photons a plane"
    print(f"{status.name}: {status.sensor_planes} planes a frame; white is {white}")
