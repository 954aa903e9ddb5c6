"""Check a model's gateware bit for bit against its fixed-point model."""

import argparse
import shlex
from itertools import groupby

from ..model import JotnetError, load_model
from ..model.support.files import check_output
from ..sim import Regression, verify
from ..sim.checks.results import ReplaySettings
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model_subject(parser)
    options.add(
        parser,
        "--size WxH",
        "the small frames' size in pixels (default: 37x23, or less for a slow model)",
        type=options.size,
        default={},
    )
    options.add_cfa(parser, "check a colour model behind this filter")
    options.add_number(parser, "--seed", 0, "the seed of the inputs and the backpressure")
    length = parser.add_mutually_exclusive_group()
    options.add_switch(length, "--quick", "small frames only; the default")
    options.add_switch(length, "--long", "add large frames")
    options.add_switch(parser, "--netlist", "add the synthesized netlists")
    options.add_switch(parser, "--coverage", "report Verilator's coverage")
    options.add_only(parser, "testbenches")
    options.add(parser, "--junit XML", "write the results as JUnit XML")
    options.add(
        parser,
        "--output DIR",
        "the folder for a failure's waveform, and for coverage",
        default="out/verify",
    )


def replay_command(source: str, settings: ReplaySettings, testbench: str) -> str:
    """Spell the command that runs one testbench again, for ``Regression.replay``."""
    model = shlex.quote(f"--model={source}")
    size = f"{settings.width}x{settings.height}"
    return f"jotnet verify {model} --size {size} --seed {settings.seed} --only {testbench}"


def run(arguments: argparse.Namespace) -> None:
    source = options.model_name(arguments)
    model = load_model(source)
    if arguments.junit:
        check_output(arguments.junit)
    regression = verify(
        model,
        **arguments.size,
        cfa=options.cfa(arguments),
        seed=arguments.seed,
        long=arguments.long,
        netlist=arguments.netlist,
        coverage=arguments.coverage,
        only=arguments.only,
        output=arguments.output,
        progress=True,
    )
    if arguments.junit:
        regression.write_junit(arguments.junit, source)
    _report(regression)
    if regression.failures:
        first = regression.failures[0]
        waveform = f"\nThe waveform is {first.waveform}" if first.waveform else ""
        replay = regression.replay(first, source)
        if arguments.cfa:
            replay += " " + shlex.quote(f"--cfa={arguments.cfa}")
        raise JotnetError(
            f"testbench {first.bench}, {first.pacing}: {first.fault}{waveform}\n"
            f"To replay it: {replay}"
        )


def _report(regression: Regression) -> None:
    results = regression.results
    for testbench, group in groupby(results, lambda result: result.bench):
        runs = list(group)
        verdict = "FAIL" if any(result.fault for result in runs) else "pass"
        samples = sum(result.numbers for result in runs)
        print(f"{verdict}  {testbench:<28}{samples:>12,} samples")
    reach = regression.reach
    if reach.reachable_entries or reach.reachable_rails:
        print(
            f"covered {reach.entries:,} of {reach.reachable_entries:,} table entries, "
            f"and {reach.rails} of {reach.reachable_rails} saturation limits"
        )
    for kind, (hit, points) in regression.coverage.items():
        print(f"{kind} coverage: {hit:,} of {points:,} ({hit / points:.1%})")
    failed = len(regression.failures)
    pixels = sum(result.pixels for result in results)
    print(f"{len(results) - failed} passed, {failed} failed; {pixels:,} pixels in whole frames")
