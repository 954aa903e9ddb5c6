"""Check a model's gateware bit for bit against its integer twin."""

import argparse
from itertools import groupby

from ..model import JotnetError, load_model
from ..sim import verify
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model_subject(parser)
    options.add_size(parser, "37x23")
    options.add_number(parser, "--seed", 0, "the seed of the inputs and the pauses")
    text = "the folder for a failure's waveform (default: %(default)s)"
    parser.add_argument("-o", "--output", default="waveforms", metavar="DIR", help=text)


def run(arguments: argparse.Namespace) -> None:
    model = load_model(options.model_subject(arguments))
    results = verify(
        model, **arguments.size, seed=arguments.seed, waveforms=arguments.output, progress=True
    )
    for bench, group in groupby(results, lambda result: result.bench):
        runs = list(group)
        verdict = "FAIL" if any(result.fault for result in runs) else "pass"
        print(f"{verdict}  {bench:<20}{sum(result.numbers for result in runs):>12,} numbers")
    failures = [result for result in results if result.fault]
    print(f"{len(results) - len(failures)} passed, {len(failures)} failed")
    if failures:
        first = failures[0]
        raise JotnetError(
            f"bench {first.bench}, {first.pacing}: {first.fault}. The waveform is {first.waveform}"
        )
