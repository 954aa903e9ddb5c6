"""Load a bitstream into a board, with openFPGALoader."""

import argparse

from ..boards import program
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add(parser, "build DIR", "the folder that `build` wrote, or a bitstream")
    options.add(parser, "--board B", "default: the one in report.json")
    options.add_switch(parser, "--flash", "keep it after the power is off")
    options.add(parser, "--cable", "openFPGALoader's name of another adapter")


def run(arguments: argparse.Namespace) -> None:
    program(arguments.build, board=arguments.board, flash=arguments.flash, cable=arguments.cable)
    print("programmed; next, run `jotnet selftest --port P`")
