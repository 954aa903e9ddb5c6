"""Check a model's gateware bit for bit against its fixed-point model."""

import argparse
from itertools import groupby

from ..model import JotnetError, load_model
from ..model.support.files import check_output
from ..sim import Regression, verify
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model_subject(parser)
    text = "the small frames' size in pixels (default: 37x23, or less for a slow model)"
    options.add(parser, "--size WxH", text, type=options.size, default={})
    options.add_number(parser, "--seed", 0, "the seed of the inputs and the backpressure")
    length = parser.add_mutually_exclusive_group()
    options.add_switch(length, "--quick", "small frames only; the default")
    options.add_switch(length, "--long", "add large frames")
    options.add_switch(parser, "--netlist", "add the synthesized netlists")
    options.add_switch(parser, "--coverage", "report Verilator's coverage")
    options.add_only(parser, "testbenches")
    options.add(parser, "--junit XML", "write the results as JUnit XML")
    text = "the folder for a failure's waveform, and for coverage"
    options.add(parser, "--output DIR", text, default="out/verify")


def run(arguments: argparse.Namespace) -> None:
    model = load_model(source := options.model_subject(arguments))
    if arguments.junit:
        check_output(arguments.junit)
    settings = options.named(arguments, "seed", "long", "netlist", "coverage", "only", "output")
    regression = verify(model, **arguments.size, **settings, progress=True)
    if arguments.junit:
        regression.write_junit(arguments.junit, source)
    _report(regression)
    if regression.failures:
        first = regression.failures[0]
        waveform = f"\nThe waveform is {first.waveform}" if first.waveform else ""
        raise JotnetError(
            f"testbench {first.bench}, {first.pacing}: {first.fault}{waveform}\n"
            f"To replay it: {regression.replay(first, source)}"
        )


def _report(regression: Regression) -> None:
    results, reach, failed = regression.results, regression.reach, len(regression.failures)
    for testbench, group in groupby(results, lambda result: result.bench):
        runs = list(group)
        verdict = "FAIL" if any(result.fault for result in runs) else "pass"
        print(f"{verdict}  {testbench:<28}{sum(result.numbers for result in runs):>12,} samples")
    if reach.reachable_entries or reach.reachable_rails:
        print(
            f"covered {reach.entries:,} of {reach.reachable_entries:,} table entries, "
            f"and {reach.rails} of {reach.reachable_rails} saturation limits"
        )
    for kind, (hit, points) in regression.coverage.items():
        print(f"{kind} coverage: {hit:,} of {points:,} ({hit / points:.1%})")
    pixels = sum(result.pixels for result in results)
    print(f"{len(results) - failed} passed, {failed} failed; {pixels:,} pixels in whole frames")
