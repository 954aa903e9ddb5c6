"""The entry point."""

import argparse
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module, metadata

from amaranth.hdl import UnusedElaboratable

from ..model import JotnetError
from ..model.support.files import protecting_inputs

_COMMANDS = """
    demo simulate inspect calibrate reconstruct info  train import_ quantize export testbench
    verify mutate prove  estimate build program configure selftest emulate
    evaluate bench reproduce dictionary
""".split()


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """So that ``kill`` and a scheduler's time limit clean up as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. An error is one message on standard error, and a non-zero result."""
    # No abbreviations: a later flag must not change what a script's command line means.
    parser = argparse.ArgumentParser(
        prog="jotnet",
        description="Pictures from one-bit image sensors, in NumPy and on an FPGA.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=metadata.version("jotnet"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for file in _COMMANDS:
        module = import_module(f".{file}", __package__)
        name, summary = file.rstrip("_"), module.__doc__
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(run=module.run)
        module.configure(command)

    arguments = parser.parse_args(argv)
    # A design that is refused half-built would add a warning for each of its parts.
    warnings.filterwarnings("ignore", category=UnusedElaboratable)
    try:
        with protecting_inputs(), _termination_as_interrupt():
            arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it closes the stream.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (JotnetError, OSError) as error:
        print(f"jotnet: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("jotnet: out of memory; try a smaller picture or model", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("jotnet: interrupted", file=sys.stderr)
        return 130
    return 0
