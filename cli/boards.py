"""List the boards, with each one's chip, links, default build, and how far that has been taken."""

import argparse
import json
from dataclasses import asdict

from ..boards import list_boards
from . import options
from .tables import print_table

_LEGEND = """
routed       a bitstream has met routed timing; nothing has run on a physical board
synthesized  Yosys has checked the fit; no vendor's tool has run it
elaborated   a test makes its top and its pin constraints
--uart       it has no UART of its own, so name two pins for an adapter
"""


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_switch(parser, "--json", "print JSON")


def run(arguments: argparse.Namespace) -> None:
    boards = list_boards()
    if arguments.json:
        print(json.dumps([asdict(board) for board in boards], indent=2))
        return
    rows = [("board", "chip", "links", "model", "size", "status")]
    for board in boards:
        if not board.obstacle:
            links = ", ".join(board.links) or "--uart"
            size = f"{board.width}x{board.height}"
            rows.append((board.name, board.chip, links, str(board.model), size, board.status))
    print_table(rows)
    print(_LEGEND)
    print("These get no core:")
    for board in boards:
        if board.obstacle:
            print(f"  {board.obstacle}")
