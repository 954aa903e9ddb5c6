"""The options that say what to build."""

import argparse

from ..boards import Target
from ..boards.catalog import DEFAULT_BOARD
from ..model import load_model
from . import options
from .messages import tell


def add_target(parser: argparse.ArgumentParser, takes_part: bool = False) -> None:
    either = parser.add_mutually_exclusive_group()
    what = "a name from `jotnet boards`, or your own platform as module:Class"
    options.add(either, "--board B", what, default=DEFAULT_BOARD)
    if takes_part:
        options.add(either, "--part P", "a chip with no board, such as xc7a100t")
    options.add(
        parser,
        "--uart RX,TX",
        "two pins for the host's UART, such as pmod_0:1,pmod_0:2, and perhaps an I/O standard",
    )
    group = parser.add_argument_group("each board has defaults that fit it")
    options.add(group, "--model M", options.MODEL_HELP)
    options.add(group, "--size WxH", "the picture's size", type=options.size)
    options.add(group, "--fps N", "frames a second for the core to reach", type=float)
    options.add(
        group, "--clock N", "the core's clock in MHz; by default raised as --fps needs", type=float
    )
    options.add_input(parser)
    options.add_switch(
        parser,
        "--loadable",
        "let the host load other weights and tables of the same shape and formats",
    )


def target(arguments: argparse.Namespace) -> Target:
    """Make the target that the options of ``add_target`` describe."""
    model = load_model(arguments.model) if arguments.model else None
    if model and not arguments.cfa:
        tell("note", model.filter_notes())
    return Target(
        arguments.board,
        model,
        **options.core(arguments),
        loadable=arguments.loadable,
        uart=arguments.uart,
        part=getattr(arguments, "part", None),
    )


def print_rates(core: float, cycles_per_pixel: float, links: dict[str, float]) -> None:
    """Print the frames a second of a core, and of each link."""
    print(f"core         {core:.2f} frames/s, at {cycles_per_pixel:.3f} cycles a pixel")
    for link, limit in links.items():
        remark = ", slower than the core" if limit < core else ""
        print(f"{link:<12} {limit:.2f} frames/s{remark}")
