"""Serve a board's gateware on a pseudo-terminal, in Verilator. Frames are 64x48 by default."""

import argparse
import sys
from contextlib import suppress

from ..boards import emulate
from . import targets


def configure(parser: argparse.ArgumentParser) -> None:
    targets.add_target(parser)


def run(arguments: argparse.Namespace) -> None:
    def ready(port: str) -> None:
        print(port, flush=True)
        hint = f"serving {arguments.board} until Ctrl-C; try `jotnet selftest --port {port}`"
        print(hint, file=sys.stderr)

    with suppress(KeyboardInterrupt):
        emulate(targets.target(arguments), ready, progress=True)
