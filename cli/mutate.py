"""Mutation testing: check that the quick regression catches each mutant of the gateware."""

import argparse

from ..model import JotnetError, load_model
from ..sim import mutate
from ..sim.checks.mutation import MODELS
from . import options
from .tables import print_table


def configure(parser: argparse.ArgumentParser) -> None:
    options.add(
        parser,
        "models M",
        f"later ones add only new kinds of stage (default: {' '.join(MODELS)})",
        nargs="*",
        default=MODELS,
    )
    options.add_only(parser, "testbenches")
    options.add_number(parser, "--seed", 0, "the regression's seed")


def run(arguments: argparse.Namespace) -> None:
    models = [load_model(name) for name in arguments.models]
    injections = mutate(models, only=arguments.only, seed=arguments.seed, progress=True)
    rows = [("", "model", "testbench", "mutant")]
    for injection in injections:
        verdict = "caught" if injection.caught else "MISSED"
        rows.append((verdict, injection.model, injection.bench, injection.fault))
    print_table(rows)
    missed = sum(not injection.caught for injection in injections)
    print(f"{len(injections) - missed} of {len(injections)} mutants caught")
    if missed:
        raise JotnetError(f"the quick regression missed {missed} of the mutants")
