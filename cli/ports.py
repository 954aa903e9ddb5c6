"""The options that reach a board."""

import argparse

from .. import boards
from ..boards.host import DEFAULT_TIMEOUT
from . import options


def add_port(parser: argparse._ActionsContainer, required: bool) -> None:
    options.add(
        parser,
        "--port P",
        "the board's serial port, such as /dev/ttyUSB0, or the one that `emulate` prints",
        required=required,
    )
    options.add_number(parser, "--timeout", DEFAULT_TIMEOUT, "seconds to wait for a silent board")


def connection(arguments: argparse.Namespace) -> "boards.Connection":
    return boards.connect(arguments.port, timeout=arguments.timeout)
