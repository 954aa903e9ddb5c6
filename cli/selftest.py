"""Check a board bit for bit against the fixed-point model, and measure its rate."""

import argparse

from ..boards import Status, selftest
from ..model import JotnetError, load_model
from . import options, ports


def configure(parser: argparse.ArgumentParser) -> None:
    ports.add_port(parser, required=True)
    options.add(parser, "--model M", "default: the shipped model that it holds")
    options.add_bad_pixels(parser)
    options.add_cfa(parser, "the colour filter of its build")
    options.add_number(parser, "--seed", 0, "the seed of the test inputs")
    options.add_switch(
        parser, "--status", "only print what the board reports, which leaves a sensor running"
    )


def run(arguments: argparse.Namespace) -> None:
    model = load_model(arguments.model) if arguments.model else None
    bad = options.bad_pixels(arguments)
    cfa = options.cfa(arguments)
    with ports.connection(arguments) as board:
        if arguments.status:
            _print_status(board.status())
            return
        result = selftest(board, model, bad_pixels=bad, cfa=cfa, seed=arguments.seed, progress=True)
    _print_status(result.status)
    for name, wrong in result.mismatches.items():
        verdict = "FAIL" if wrong else "pass"
        print(f"{verdict}  {name:<12}{wrong:>10,} mismatches")
    print(f"{result.frames_per_second:.3g} frames/s, through the link")
    if not result.passed:
        raise JotnetError(f"the board's pixels differ from the fixed-point model of {result.model}")


def _print_status(status: Status) -> None:
    built = f"{status.name}, {status.width}x{status.height}"
    if status.loadable:
        built += ", loadable"
    facts = {"built_for": built, "model_digest": status.digest, **status.counters}
    for name, value in facts.items():
        print(f"{name.replace('_', ' '):<20}{value}")
