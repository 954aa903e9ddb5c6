"""Mutation testing: check that the quick regression catches each mutant of the gateware."""

import argparse

from ..model import JotnetError, load_model
from ..sim import mutate
from ..sim.checks.mutation import MODELS
from . import options
from .tables import print_table


def configure(parser: argparse.ArgumentParser) -> None:
    text = f"later ones add only new kinds of stage (default: {' '.join(MODELS)})"
    options.add(parser, "models M", text, nargs="*", default=MODELS)
    options.add_only(parser, "testbenches")
    options.add_number(parser, "--seed", 0, "the regression's seed")


def run(arguments: argparse.Namespace) -> None:
    models = [load_model(name) for name in arguments.models]
    injections = mutate(models, only=arguments.only, seed=arguments.seed, progress=True)
    rows = [("caught" if i.caught else "MISSED", i.model, i.bench, i.fault) for i in injections]
    print_table([("", "model", "testbench", "mutant"), *rows])
    missed = sum(not injection.caught for injection in injections)
    print(f"{len(injections) - missed} of {len(injections)} mutants caught")
    if missed:
        raise JotnetError(f"the quick regression missed {missed} of the mutants")
