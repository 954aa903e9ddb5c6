"""The options that say what to build, and the ones that reach a board."""

import argparse

from ..boards import Connection, Target, connect
from ..boards.catalog import BOARDS, DEFAULT_BOARD
from ..boards.host.connection import DEFAULT_TIMEOUT
from ..model import load_model
from . import options


def add_target(parser: argparse.ArgumentParser) -> None:
    text = "default: %(default)s"
    parser.add_argument("--board", choices=BOARDS, default=DEFAULT_BOARD, help=text)
    group = parser.add_argument_group("each board has defaults that fit it")
    group.add_argument("--model", metavar="M", help="a shipped model's name or a model file")
    group.add_argument("--size", type=options.size, metavar="WxH", help="the picture's size")
    group.add_argument(
        "--fps", type=float, metavar="N", help="frames a second for the core to reach"
    )
    group.add_argument("--clock", type=float, metavar="N", help="the core's clock in MHz")
    options.add_input(parser)
    text = "let the host load other weights and tables of the same shape and formats"
    parser.add_argument("--loadable", action="store_true", help=text)


def target(arguments: argparse.Namespace) -> Target:
    model = load_model(arguments.model) if arguments.model else None
    return Target(arguments.board, model, **options.core(arguments), loadable=arguments.loadable)


def add_port(parser: argparse._ActionsContainer, required: bool) -> None:
    text = "the board's serial port, such as /dev/ttyUSB0, or the one that `emulate` prints"
    parser.add_argument("--port", required=required, metavar="P", help=text)
    options.add_number(parser, "--timeout", DEFAULT_TIMEOUT, "seconds to wait for a silent board")


def connection(arguments: argparse.Namespace) -> Connection:
    return connect(arguments.port, timeout=arguments.timeout)


def print_rates(core: float, cycles_per_pixel: float, links: dict[str, float]) -> None:
    print(f"core         {core:.2f} frames/s, at {cycles_per_pixel:.3f} cycles a pixel")
    for link, limit in links.items():
        print(f"{link:<12} {limit:.2f} frames/s" + ", slower than the core" * (limit < core))
