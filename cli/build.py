"""Build a bitstream that meets timing."""

import argparse

from ..boards import build
from ..boards.catalog import BOARDS, DEFAULT_BOARD
from ..model import load_model
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--board", choices=BOARDS, default=DEFAULT_BOARD, help="the target")
    options.add_model(parser)
    options.add_core(parser)
    options.add_number(parser, "--fps", 30.0, "frames a second to reach")
    options.add_number(parser, "--seed", 1, "the placer's seed")
    options.add_output(parser, "DIR", "the folder for the bitstream, the log and report.json")


def run(arguments: argparse.Namespace) -> None:
    report = build(
        load_model(arguments.model),
        arguments.output,
        board=arguments.board,
        **options.core(arguments),
        seed=arguments.seed,
        progress=True,
    )
    rate = report["frames_per_second"]
    print(f"clock        {report['clock_mhz']:g} MHz; routed for {report['fmax_mhz']:.1f} MHz")
    print(f"core         {rate:.2f} frames/s, at {report['cycles_per_pixel']:.3f} cycles a pixel")
    for link, limit in report["link_frames_per_second"].items():
        print(f"{link:<12} {limit:.2f} frames/s" + ", which limits the board" * (limit < rate))
    for name, amount in report["resources"].items():
        print(f"{name.replace('_', ' '):<12} {amount['used']:,} of {amount['available']:,}")
    print(f"wrote {arguments.output}")
