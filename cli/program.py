"""Load a bitstream into a board, with openFPGALoader."""

import argparse

from ..boards import program
from ..boards.catalog import BOARDS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "build", metavar="DIR", help="the folder that `build` wrote, or a bitstream"
    )
    parser.add_argument("--board", choices=BOARDS, help="default: the one in report.json")
    parser.add_argument("--flash", action="store_true", help="keep it after the power is off")
    parser.add_argument("--cable", help="openFPGALoader's name of another adapter")


def run(arguments: argparse.Namespace) -> None:
    program(arguments.build, board=arguments.board, flash=arguments.flash, cable=arguments.cable)
    print("programmed; next, run `jotnet selftest --port P`")
