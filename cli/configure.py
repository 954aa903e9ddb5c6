"""Change the settings of a running camera."""

import argparse

import numpy as np

from ..recordings.steps import AUTO
from . import options, ports


def configure(parser: argparse.ArgumentParser) -> None:
    ports.add_port(parser, required=True)
    options.add(parser, "--planes N", "the planes in each of the sensor's frames", type=int)
    text = "the photons a plane that the screen shows as white, or auto"
    options.add(parser, "--white N", text, type=lambda text: text if text == AUTO else float(text))
    options.add_bad_pixels(parser)
    options.add_switch(parser, "--clear-mask", "without --bad-pixels, leave no pixel out")
    options.add_switch(parser, "--reset-history", "forget the earlier frames")


def run(arguments: argparse.Namespace) -> None:
    bad, settings = options.bad_pixels(arguments), options.named(arguments, "planes", "white")
    with ports.connection(arguments) as board:
        if bad is None and arguments.clear_mask:
            bad = np.zeros(((status := board.status()).height, status.width), bool)
        board.configure(**settings, bad_pixels=bad, reset_history=arguments.reset_history)
        status = board.status()
    white = AUTO if status.white == AUTO else f"{status.white:.3g} photons a plane"
    print(f"{status.name}: {status.sensor_planes} planes a frame; white is {white}")
